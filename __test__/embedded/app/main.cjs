// An Electron app that runs the case named by LIBEV_TEST_CASE, and writes the outcome to LIBEV_TEST_OUTCOME.
const { writeFileSync } = require('node:fs')
const { join } = require('node:path')

const { BrowserWindow, app, ipcMain } = require('electron')

const { chosen } = require('./cases.cjs')

function finish(outcome) {
  writeFileSync(process.env.LIBEV_TEST_OUTCOME, outcome)
  app.exit(0)
}

function runPage() {
  const webPreferences = {
    preload: join(__dirname, 'preload.cjs'),
    sandbox: false,
    contextIsolation: false,
    nodeIntegration: true,
    nodeIntegrationInSubFrames: true,
    nodeIntegrationInWorker: true,
    backgroundThrottling: false,
    ...chosen.preferences,
  }
  const window = new BrowserWindow({ show: false, webPreferences })
  window.loadFile('page.html')
  return new Promise((resolve, reject) => {
    window.webContents.on('render-process-gone', (_, { reason, exitCode }) =>
      reject(new Error(`The renderer is gone: ${reason}, ${exitCode}`)),
    )
    let loads = 0
    ipcMain.on('outcome', (_, failure) => {
      if (failure) reject(new Error(failure))
      else if (loads++ < (chosen.reloads ?? 0)) window.reload()
      else resolve()
    })
  })
}

const fail = (error) => finish(error.stack)
if (!chosen.expectsErrors) process.on('uncaughtException', fail)
const early = chosen.top?.()
app
  .whenReady()
  .then(() => Promise.all([chosen.main?.(early), chosen.page && runPage()]))
  .then(() => finish('passed'), fail)
