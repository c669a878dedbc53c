// A log viewer: `npm start -- --log=/var/log/syslog`. It shows the end of a file that may be missing, rotated or
// replaced, and in the title, for how long the file has been quiet. With `--run='npm run dev'` it shows the lines of a
// command instead, and stops the command's whole tree before the app quits.
//
// The package is loaded in the main process only, so the window keeps its sandbox. Everything here is awaited:
// `Ev.run()` or `libev/sync` would freeze the app.
const { open } = require('node:fs/promises')
const { basename, join, resolve } = require('node:path')

const { BrowserWindow, app } = require('electron')
const { changes, spawn, ticks } = require('libev/promises')

const SHOWN_BYTES = 65_536
const SHOWN_LINES = 500

const option = (name) => process.argv.find((it) => it.startsWith(`--${name}=`))?.slice(`--${name}=`.length)
const log = resolve(option('log') ?? 'app.log')
const command = option('run')
let lastChange = Date.now()

async function readEnd() {
  let file
  try {
    file = await open(log)
    const position = Math.max(0, (await file.stat()).size - SHOWN_BYTES)
    const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(SHOWN_BYTES), position })
    return buffer.toString('utf8', 0, bytesRead)
  } catch (error) {
    return error.message
  } finally {
    await file?.close()
  }
}

/** Changes that come during a read become one, so a busy log cannot flood the window. */
async function followLog(window, signal) {
  const show = async () => {
    const text = await readEnd()
    if (!signal.aborted) window.webContents.send('log', text)
  }
  window.webContents.on('did-finish-load', show)
  for await (const _ of changes(log, { followLinks: true, signal })) {
    lastChange = Date.now()
    await show()
  }
}

/** The window is updated ten times a second, so a flood of lines cannot swamp it. */
async function followCommand(window, signal) {
  const child = spawn(command, {
    shell: true,
    lines: true,
    killTree: true,
    stdio: ['ignore', 'pipe', 'stdout'],
  })
  // Without this the tree would still end with the app, but by SIGKILL.
  let hasStopped = false
  app.on('before-quit', async (event) => {
    if (hasStopped) return
    event.preventDefault()
    await child.stop()
    hasStopped = true
    app.quit()
  })

  const lines = []
  const collect = async () => {
    for await (const event of child) {
      lines.push(event.type === 'exit' ? `Ended with ${event.signalCode ?? event.exitCode}.` : event.data)
      if (lines.length > 2 * SHOWN_LINES) lines.splice(0, SHOWN_LINES)
      lastChange = Date.now()
    }
  }
  const show = async () => {
    for await (const _ of ticks(0.1, { signal }))
      window.webContents.send('log', lines.slice(-SHOWN_LINES).join('\n'))
  }
  await Promise.all([collect(), show()])
}

/** Ticks follow the wall clock, so the title is right again as soon as a laptop wakes. */
async function updateTitle(window, signal) {
  const show = () =>
    window.setTitle(
      `${command ?? basename(log)}, quiet for ${Math.floor((Date.now() - lastChange) / 1000)} s`,
    )
  show()
  for await (const _ of ticks(1, { signal })) show()
}

app.whenReady().then(async () => {
  const window = new BrowserWindow({ webPreferences: { preload: join(__dirname, 'preload.cjs') } })
  // The watchers end with their window.
  const closing = new AbortController()
  window.on('closed', () => closing.abort())
  window.loadFile(join(__dirname, 'index.html'))
  try {
    const follow = command ? followCommand : followLog
    await Promise.all([follow(window, closing.signal), updateTitle(window, closing.signal)])
  } catch (error) {
    if (error.name !== 'AbortError') throw error
  }
})
