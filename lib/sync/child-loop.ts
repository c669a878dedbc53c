// The watchers of children last from one wait to the next, so a wait costs nothing for the children that are quiet.
// They have a loop of their own, where they cannot end another call's wait. Like the private loop, it lasts until the
// program next returns to the event loop.
import { availableParallelism } from 'node:os'

import { unfinished } from '../children/unfinished.js'
import { type EvLoop, internalLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { block } from './private-loop.js'

/** Waking from a sleep can take as long as a quick child's answer, so after a write we poll for this many seconds. */
const QUICK_ANSWER = availableParallelism() > 1 ? 100e-6 : 0
const ignore = (): void => {}

let loop: EvLoop | undefined
let pollsUntil = 0

function close(): void {
  const closing = loop!
  loop = undefined
  for (const child of unfinished.values()) if (child.isWatchedBy(closing)) child.unwatch()
  closing.close()
}

/** @internal */
export function childLoop(): EvLoop {
  if (loop !== undefined) return loop
  loop = internalLoop(native.Ev.FLAG_NOENV)
  void Promise.resolve().then(close)
  return loop
}

export function expectAnswer(): void {
  pollsUntil = native.clock() + QUICK_ANSWER
}

/** As `block`, until a child that is watched has changed. It may return earlier. Returns whether there is time left. */
export function blockOnChildren(deadline: number): boolean {
  block(native.clock() < pollsUntil ? 0 : deadline, ignore, undefined, childLoop())
  return deadline === Infinity || native.clock() < deadline
}

/** As `blockOnChildren`, but it leaves signals to the next call that may throw. */
export function blockOnChildrenUninterrupted(deadline: number): boolean {
  const timer = childLoop().timer(deadline - native.clock(), 0, ignore)
  childLoop().run(native.Ev.RUN_ONCE)
  timer.stop()
  return native.clock() < deadline
}
