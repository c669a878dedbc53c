// It runs in the sandbox, and needs nothing of Node.
const { ipcRenderer } = require('electron')

ipcRenderer.on('log', (_, text) => (document.body.textContent = text))
