// The children that still hold something of the system's, by the binding's id. A program may never look at one again,
// and the collector says so only in Node's loop, which a synchronous job never reaches. So each start tidies up.
import type { ChildId } from '../../index.js'
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'
import type { ChildCore } from './child-core.js'

/** @internal */
export const unfinished: Map<ChildId, ChildCore> = perThread('unfinished children', () => new Map())

function abandon(core: ChildCore): void {
  core.end()
  core.discardOutput()
}

const registry = perThread('dropped children', () => new FinalizationRegistry(abandon))

/** @internal The child then runs to its end. */
export function abandonWhenCollected(handle: object, core: ChildCore): void {
  if (!core.isFinished) registry.register(handle, core, core)
}

export function markFinished(id: ChildId): void {
  registry.unregister(unfinished.get(id)!)
  unfinished.delete(id)
}

/** Before a new child takes descriptors, those that have ended give theirs back. What they wrote moves into memory. */
export function releaseEnded(): void {
  if (unfinished.size === 0) return
  for (const id of native.spawnReapedIds()) unfinished.get(id)?.readAhead()
}
