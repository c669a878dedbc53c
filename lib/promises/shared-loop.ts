import { setImmediate } from 'node:timers'

import { EvLoop } from '../loop.js'

let loop: EvLoop | undefined
let users = 0
let isCheckScheduled = false

function closeIfUnused(): void {
  isCheckScheduled = false
  if (users > 0) return
  loop?.close()
  loop = undefined
}

/** Makes a watcher on the attached loop that all of `libev/promises` shares. Call `releaseLoop` when done with it. */
export function acquireLoop<Result>(create: (loop: EvLoop) => Result): Result {
  users++
  try {
    loop ??= new EvLoop()
    if (users === 1) loop.attach()
    return create(loop)
  } catch (error) {
    releaseLoop()
    throw error
  }
}

export function releaseLoop(): void {
  // Not at once: a program that awaits in a loop would open and close it each time round.
  if (--users > 0 || isCheckScheduled) return
  isCheckScheduled = true
  setImmediate(closeIfUnused)
}
