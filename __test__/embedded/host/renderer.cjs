// A page or an iframe without the sandbox, which runs the window's preload script.
const { EventEmitter } = require('node:events')
const { writeSync } = require('node:fs')
const Module = require('node:module')
const { resolve } = require('node:path')
const { runInThisContext } = require('node:vm')

const { host, post, reports } = require('./tasks.cjs')
require('./web-globals.cjs')

const preferences = JSON.parse(process.argv[1])
const isMainFrame = host.name !== 'iframe'
const events = new EventEmitter()

const ipcRenderer = Object.assign(new EventEmitter(), {
  send: (...message) => writeSync(3, `${JSON.stringify(message)}\n`),
})
ipcRenderer.on('host:reload', host.reload)
ipcRenderer.on('host:evaluate', (_, source) => ipcRenderer.send('host:value', runInThisContext(source)))

class Iframe {
  #id

  load() {
    this.#id = host.openFrame('iframe')
    post(() => this.onload())
  }

  remove() {
    host.closeFrame(this.#id)
  }
}

class Worker {
  #id

  constructor(path, { name }) {
    this.#id = host.startWorker(JSON.stringify({ path: resolve(path), name }))
  }

  terminate() {
    host.terminateWorker(this.#id)
  }
}

/** Modules keep these three when the page has lost them. */
function giveModulesNodeGlobals() {
  globalThis[Symbol.for('node globals')] = { process, global, Buffer }
  const parameters = '(exports, require, module, __filename, __dirname)'
  Module.wrapper = [
    `(({ process, global, Buffer }) => function ${parameters} { `,
    `\n})(globalThis[Symbol.for('node globals')])`,
  ]
}

module.exports = (electron) => {
  electron.ipcRenderer = ipcRenderer
  process.isMainFrame = isMainFrame
  Object.assign(globalThis, {
    Worker,
    addEventListener: (name, listener) => void events.on(name, listener),
    document: {
      createElement: () => new Iframe(),
      body: { textContent: '', append: (frame) => post(() => frame.load()) },
    },
    window: globalThis,
  })
  reports.on('error', (message) => events.emit('error', { message }) || console.error(message))
  reports.on('command', (line) => {
    const [channel, ...values] = JSON.parse(line)
    ipcRenderer.emit(channel, {}, ...values)
  })

  giveModulesNodeGlobals()
  require(preferences.preload)
  if (preferences.contextIsolation === false && !preferences.nodeIntegration)
    for (const name of ['process', 'global', 'Buffer', 'setImmediate', 'clearImmediate'])
      delete globalThis[name]
  // Late enough for the thread that waits on libuv to have gone to sleep.
  post(() => {
    events.emit('DOMContentLoaded')
    if (isMainFrame) ipcRenderer.send('host:loaded')
  }, 50)
}
