// Runs again after each reload. The earlier page's loop is freed with its environment.
const { ipcRenderer } = require('electron')
const { changes } = require('libev/promises')

const file = process.argv.find((argument) => argument.startsWith('--file='))?.slice('--file='.length) ?? ''

window.addEventListener('DOMContentLoaded', async () => {
  let isFirst = true
  for await (const { attr } of changes(file)) {
    document.body.textContent = `The file has ${attr?.size ?? 0} bytes.`
    if (isFirst) ipcRenderer.send('first-change')
    isFirst = false
  }
})
