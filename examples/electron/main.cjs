// A log viewer: `npm start -- --log=/var/log/syslog`. It shows the end of a file that may be missing, rotated or
// replaced, and in the title, for how long the file has been quiet.
//
// The package is loaded in the main process only, so the window keeps its sandbox. Everything here is awaited:
// `Ev.run()` or `libev/sync` would freeze the app.
const { open } = require('node:fs/promises')
const { basename, join, resolve } = require('node:path')

const { BrowserWindow, app } = require('electron')
const { changes, ticks } = require('libev/promises')

const SHOWN_BYTES = 65_536

const log = resolve(process.argv.find((it) => it.startsWith('--log='))?.slice('--log='.length) ?? 'app.log')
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

/** Ticks follow the wall clock, so the title is right again as soon as a laptop wakes. */
async function updateTitle(window, signal) {
  const show = () =>
    window.setTitle(`${basename(log)}, quiet for ${Math.floor((Date.now() - lastChange) / 1000)} s`)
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
    await Promise.all([followLog(window, closing.signal), updateTitle(window, closing.signal)])
  } catch (error) {
    if (error.name !== 'AbortError') throw error
  }
})
