// Shows a clock and the size of a file, both driven by libev: the clock in the main process, the file in the renderer.
// With --smoke it reloads the page three times, and exits with 0 if both work after every load.
const { appendFileSync, mkdtempSync, rmSync } = require('node:fs')
const { join } = require('node:path')

const { BrowserWindow, app, ipcMain } = require('electron')
const { Ev, EvPeriodic, EvTimer } = require('libev')

const folder = mkdtempSync(join(app.getPath('temp'), 'libev-example-'))
const file = join(folder, 'ticks')

/** @type {(code: number) => void} */
const quit = (code) => {
  rmSync(folder, { recursive: true, force: true })
  app.exit(code)
}

/** @type {(window: { reload(): void }) => void} */
const runSmokeTest = (window) => {
  let loads = 0
  new EvTimer(60, 0, () => quit(1)).unref()
  ipcMain.on('first-change', () => (++loads === 4 ? quit(0) : window.reload()))
}

app.on('window-all-closed', () => quit(0))
app.whenReady().then(() => {
  // A sandboxed renderer cannot load native addons.
  const webPreferences = {
    preload: join(__dirname, 'preload.cjs'),
    sandbox: false,
    additionalArguments: [`--file=${file}`],
  }
  const window = new BrowserWindow({ width: 420, height: 160, webPreferences })
  window.loadFile('index.html')

  // Never Ev.run() here: it would freeze the app.
  Ev.attach()
  new EvPeriodic(0, 1, null, () => {
    window.setTitle(new Date().toLocaleTimeString())
    appendFileSync(file, '.')
  }).unref()
  if (process.argv.includes('--smoke')) runSmokeTest(window)
})
