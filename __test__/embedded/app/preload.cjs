const { ipcRenderer } = require('electron')

const { chosen } = require('./cases.cjs')

const fail = (error) => ipcRenderer.send('outcome', error.stack ?? error.message)

if (!chosen.expectsErrors) window.addEventListener('error', fail)
try {
  if (process.isMainFrame) {
    const early = chosen.preload?.()
    const run = async () => chosen.page(early)
    window.addEventListener('DOMContentLoaded', () => run().then(() => ipcRenderer.send('outcome'), fail))
  } else {
    chosen.frame?.()
  }
} catch (error) {
  fail(error)
}
