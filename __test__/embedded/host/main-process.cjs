// Electron's main process. Each window is a second host, as a renderer.
const { spawn } = require('node:child_process')
const { EventEmitter, once } = require('node:events')
const { join, resolve } = require('node:path')
const { createInterface } = require('node:readline')

const { host, post, postNativeEvent, reports } = require('./tasks.cjs')

/** Long enough for the thread that waits on libuv to have gone to sleep. */
const STARTUP = 100

const folder = resolve(process.argv[1])
const ready = Promise.withResolvers()
const ipcMain = new EventEmitter().on('host:loaded', ({ sender }) => sender.emit('did-finish-load'))
let beforeRequest

const app = Object.assign(new EventEmitter(), {
  whenReady: () => ready.promise,
  exit: (code) => process.exit(code),
  quit() {
    let isPrevented = false
    const event = { preventDefault: () => (isPrevented = true) }
    for (const name of ['before-quit', 'will-quit']) if (!isPrevented) app.emit(name, event)
    if (!isPrevented) app.exit(0)
  },
})

class BrowserWindow extends EventEmitter {
  #preferences
  #renderer
  #title
  webContents = Object.assign(new EventEmitter(), {
    send: (...message) => this.#renderer?.stdin.write(`${JSON.stringify(message)}\n`),
    executeJavaScript: async (source) => {
      this.webContents.send('host:evaluate', source)
      return (await once(ipcMain, 'host:value'))[1]
    },
  })

  constructor({ webPreferences }) {
    super()
    this.#preferences = webPreferences
    app.emit('browser-window-created', {}, this)
  }

  loadFile(path) {
    const proceed = ({ cancel }) => cancel || this.#startRenderer()
    if (beforeRequest) postNativeEvent(() => beforeRequest({ url: path }, proceed), STARTUP)
    else this.#startRenderer()
    return Promise.resolve()
  }

  reload() {
    this.webContents.send('host:reload')
  }

  setTitle(title) {
    this.#title = title
  }

  getTitle() {
    return this.#title
  }

  #startRenderer() {
    const { additionalArguments = [], ...preferences } = this.#preferences
    const args = [
      'renderer',
      join(__dirname, 'start.cjs'),
      JSON.stringify(preferences),
      ...additionalArguments,
    ]
    this.#renderer = spawn(process.execPath, args, { cwd: folder, stdio: ['pipe', 1, 2, 'pipe'] })
    this.#renderer.stdin.on('error', () => {})
    this.#renderer.on('close', (exitCode, signal) =>
      post(() => this.webContents.emit('render-process-gone', {}, { reason: signal ?? 'exited', exitCode })),
    )
    createInterface(this.#renderer.stdio[3]).on('line', (line) => {
      const [channel, ...values] = JSON.parse(line)
      post(() => ipcMain.emit(channel, { sender: this.webContents }, ...values))
    })
  }
}

function loaded() {
  host.loaded()
  post(() => {
    app.emit('ready')
    ready.resolve()
  }, STARTUP)
}

module.exports = (electron) => {
  const webRequest = { onBeforeRequest: (listener) => (beforeRequest = listener) }
  Object.assign(electron, { app, ipcMain, BrowserWindow, session: { defaultSession: { webRequest } } })
  reports.on('quit', app.quit)
  // Electron shows a dialog, and goes on.
  process.on(
    'uncaughtException',
    (error) => process.listenerCount('uncaughtException') > 1 || console.error(error),
  )

  const main = join(folder, require(join(folder, 'package.json')).main)
  if (main.endsWith('.mjs')) return void import(main).finally(loaded)
  require(main)
  loaded()
}
