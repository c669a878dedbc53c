import type { LoopCore } from './loop-core.js'

let current: LoopCore | undefined
let createDefault: () => LoopCore

/** `EvLoop` says here how to make a default loop, so that watchers need not import it. */
export function provideDefaultCore(create: () => LoopCore): void {
  createDefault = create
}

/** This thread's default loop. It is made at first use, and again after it was closed. */
export function defaultCore(create: () => LoopCore = createDefault): LoopCore {
  if (current === undefined || current.isClosed) current = create()
  return current
}
