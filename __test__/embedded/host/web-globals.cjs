// What Blink gives a page or a Web Worker in place of Node's globals.
const { Console } = require('node:console')
const { writeSync } = require('node:fs')
const { performance } = require('node:perf_hooks')
const { URL } = require('node:url')
const { TextDecoder, TextEncoder, transferableAbortController } = require('node:util')

const { cancel, post } = require('./tasks.cjs')

const controller = transferableAbortController()
const log = { write: (text) => writeSync(2, text) }

Object.assign(globalThis, {
  AbortController: controller.constructor,
  AbortSignal: controller.signal.constructor,
  TextDecoder,
  TextEncoder,
  URL,
  clearTimeout: cancel,
  console: new Console({ stdout: log, ignoreErrors: false, colorMode: false }),
  performance,
  queueMicrotask: (job) => void Promise.resolve().then(job),
  self: globalThis,
  setTimeout: post,
})
