// The children that still hold something of the system's. A program may drop one, and the collector says so only
// in Node's loop, which a synchronous job never reaches. So the calls that it does make tidy up as they go.
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'

/** It must not refer to its `SyncChild`, which could then never be collected. */
export interface Unfinished {
  /** Reaps the process if it has ended. */
  reap(): void
  /** If the process has been reaped, keeps what it wrote in memory, and closes the pipes that have ended. */
  readAhead(): void
  /** Nobody will call on the child again. */
  abandon(): void
}

/** Seconds between two rounds, for each child. A look at one takes about a hundredth of that. */
const PAUSE = 200e-6

const children = new Set<Unfinished>()
const dropped = perThread(
  'dropped children',
  () => new FinalizationRegistry<Unfinished>((child) => child.abandon()),
)
let nextRound = 0

export function track(child: Unfinished, handle: object): void {
  children.add(child)
  dropped.register(handle, child, child)
}

export function forget(child: Unfinished): void {
  children.delete(child)
  dropped.unregister(child)
}

export function reapEnded(): void {
  if (children.size === 0 || native.clock() < nextRound) return
  for (const child of children) child.reap()
  nextRound = native.clock() + PAUSE * children.size
}

/** Before a new child takes descriptors, those that have ended give theirs back. */
export function releaseEnded(): void {
  reapEnded()
  for (const child of children) child.readAhead()
}
