// The first script of each environment. It and its neighbours give the part of Electron's API that the app here and
// examples/electron use, so that both run unchanged.
const Module = require('node:module')
const timers = require('node:timers')

const host = process._linkedBinding('host')

process.type = host.type
process.versions.electron = '0.0.0-host'
process.argv.splice(1, 1)

// Electron wakes the loop for these two. It does so for Node's timers too, and patches libuv to notice new watchers.
// The host does neither, so what passes here relies on neither.
const waking =
  (schedule) =>
  (...args) => {
    host.wake()
    return schedule(...args)
  }
process.nextTick = waking(process.nextTick)
globalThis.setImmediate = timers.setImmediate = waking(timers.setImmediate)
globalThis.clearImmediate = timers.clearImmediate

const electron = {}
const load = Module._load
Module._load = (name, ...rest) => (name === 'electron' ? electron : load(name, ...rest))

const START = { browser: './main-process.cjs', renderer: './renderer.cjs', worker: './web-worker.cjs' }
require(START[host.type])(electron)
