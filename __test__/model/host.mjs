// What Node does around our calls: ticks, promise jobs and timers, exceptions that it handles, and aborts.
import assert from 'node:assert/strict'

import { Ev } from 'libev'
import * as sync from 'libev/sync'

import { pick } from './kinds.mjs'
import { PLANNED } from './world.mjs'

/** In milliseconds. Only a fault takes this long. */
const PATIENCE = 20_000

const CALLERS = [
  (call) => process.nextTick(call),
  (call) => queueMicrotask(call),
  (call) => setImmediate(call),
  (call) => setTimeout(call, 0),
  (call) => setImmediate(() => process.nextTick(call)),
]

/** Has Node perform the next operations of the script, which may throw. */
export function defer(world, a) {
  pick(
    CALLERS,
    a,
  )(() => world.script.splice(0, 2).forEach((operation) => world.perform(world, operation, true)))
}

/** A run that nobody awaits, until `abort` or anything else ends it. */
export function beginRun(world, home) {
  if (home.closed) return
  const controller = new AbortController()
  world.controllers.push(controller)
  home.loop
    .runAsync({ signal: controller.signal })
    .catch((error) => error.name === 'AbortError' || world.excuse(error))
}

export const abort = (world) => world.controllers.shift()?.abort()

/** Resolves after `begin` has called back, or once the loop has ceased to be driven. */
function whileDriven(home, what, begin) {
  if (!home.attached || home.closed || home.suspended) return
  let timeout
  return new Promise((resolve, reject) => {
    timeout = setTimeout(() => reject(new Error(what)), PATIENCE)
    begin((home.onInterruption = resolve))
  }).finally(() => clearTimeout(timeout))
}

/** Starts a timer from one of Node's callbacks, which may block and throw. It must fire though nobody calls the loop again. */
export const helperTimer = (world, home, b) =>
  whileDriven(home, 'a timer never fired', (done) => {
    const start = (seconds, callback) => {
      const timer = home.loop.timer(seconds, 0, () => {
        home.helperTimers.delete(timer)
        callback?.()
      })
      home.helperTimers.add(timer)
      return timer
    }
    const earlier = b & 8 ? start(pick([1e-4, 1e3], b >> 4)) : undefined
    pick(
      CALLERS,
      b,
    )(() => {
      if (home.closed) return
      if (b & 32)
        pick([Ev.sleep, (seconds) => world.unlessInterrupted(() => sync.sleep(seconds))], b >> 6)(2e-4)
      earlier?.stop()
      home.helperTimers.delete(earlier)
      start(pick([0, 1e-4], b >> 7), done)
      if (b & 256) throw PLANNED
    })
  })

/** Keeps a loop busy until Node has had a turn. */
export const hog = (world, home, b) =>
  whileDriven(home, 'a busy loop stopped', (done) => {
    let hasHadTurn = false
    const giveUp = performance.now() + PATIENCE / 10
    const goesOn = () => !hasHadTurn && home.onInterruption === done && performance.now() < giveUp
    // A blocking run would never get past a watcher that feeds itself, so a promise job does the feeding.
    const feed = (watcher) => queueMicrotask(() => (goesOn() && !home.closed ? watcher.feed(0) : end()))
    const end = () => {
      world.tolerate(() => assert.ok(hasHadTurn || performance.now() < giveUp, 'Node was starved'))
      done()
    }
    const first = (watcher) => {
      watcher.setCallback(feed)
      feed(watcher)
      pick([setImmediate, setTimeout], b)(() => (hasHadTurn = true))
    }
    const watcher = home.loop.idle(first)
    watcher.stop()
    watcher.feed(0)
  })
