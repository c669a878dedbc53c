// What the cases share. Nothing here uses a timer of Node, which would wake its loop and so hide a stall.
const assert = require('node:assert/strict')
const { mkdtempSync, readdirSync, readlinkSync } = require('node:fs')
const { dirname, join } = require('node:path')

/** How often a race is tried. */
const ROUNDS = Number(process.env.LIBEV_TEST_ROUNDS ?? 300)

const clock = () => Number(process.hrtime.bigint()) / 1e9

/** It goes with the folder of the whole run. */
const newFolder = () => mkdtempSync(join(dirname(process.env.LIBEV_TEST_OUTCOME), 'case-'))

/** In a page, whose timers are the browser's. What follows runs outside libuv's loop. */
const pageDelay = (milliseconds = 0) => new Promise((resolve) => window.setTimeout(resolve, milliseconds))

/** The message of the page's next uncaught error. */
const nextPageError = () =>
  new Promise((resolve) => window.addEventListener('error', ({ message }) => resolve(message)))

/** In a page. */
async function until(condition, what) {
  const deadline = clock() + 10
  while (!condition()) {
    assert.ok(clock() < deadline, `This never happened: ${what}`)
    await pageDelay(1)
  }
}

/** A stalled wait ends only when something else wakes the runtime, which takes seconds. */
async function promptly(wait) {
  const start = clock()
  await wait
  assert.ok(clock() - start < 1.5, `It stalled for ${clock() - start} s`)
}

/** Resolves to an iframe whose `frame` function has run. */
function openFrame() {
  const frame = document.createElement('iframe')
  frame.src = 'page.html'
  return new Promise((resolve) => {
    frame.onload = () => resolve(frame)
    document.body.append(frame)
  })
}

const startWorker = (data) => new Worker('worker.js', { name: JSON.stringify({ folder: __dirname, data }) })

/** In a page. The runtime may collect garbage for a while, but a spin never ends. */
async function assertQuiet() {
  for (let attempt = 0; attempt < 20; attempt++) {
    const before = process.cpuUsage()
    await pageDelay(200)
    const { user, system } = process.cpuUsage(before)
    if (user + system < 10_000) return
  }
  assert.fail('The process keeps using the processor')
}

/** How many threads there are, and descriptors of the kinds that a loop opens. Only Linux tells. */
function countResources() {
  if (process.platform !== 'linux') return 0
  const isOfLoop = (fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith('anon_inode:')
    } catch {
      // The listing's own descriptor.
      return false
    }
  }
  return readdirSync('/proc/self/fd').filter(isOfLoop).length + readdirSync('/proc/self/task').length
}

module.exports = {
  ROUNDS,
  assertQuiet,
  clock,
  countResources,
  newFolder,
  nextPageError,
  openFrame,
  pageDelay,
  promptly,
  startWorker,
  until,
}
