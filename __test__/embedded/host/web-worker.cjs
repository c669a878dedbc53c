// A Web Worker under `nodeIntegrationInWorker`.
const { readFileSync } = require('node:fs')
const { createRequire } = require('node:module')
const { runInThisContext } = require('node:vm')

const { host, post, reports } = require('./tasks.cjs')
require('./web-globals.cjs')

module.exports = () => {
  const { path, name } = JSON.parse(host.name)
  Object.assign(globalThis, { name, require: createRequire(path) })
  reports.on('error', console.error)
  post(() => runInThisContext(readFileSync(path, 'utf8'), path))
}
