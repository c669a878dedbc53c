// Async contexts for callbacks. Most programs track none, and then a watcher need not hold one.
import { AsyncResource } from 'node:async_hooks'

import { isNode } from '../runtime.js'

const TYPE = 'EvWatcher'
const major = Number.parseInt(process.versions.node)

/** Where a resource keeps its `AsyncLocalStorage` stores, from Node 24 on. Before, they travel by hooks. */
const frame = Object.getOwnPropertySymbols(new AsyncResource(TYPE, { requireManualDestroy: true })).find(
  ({ description }) => description === 'context_frame',
)

/** The tests show that `isUntracked` is right on these versions. Elsewhere, each watcher holds a context. */
let mayBeUntracked = isNode && major <= 26 && (major < 24 || frame !== undefined)

/** A context from before the first store. */
let blank: AsyncResource | undefined

/** Whether no hook is enabled and no store is set. */
export function isUntracked(): boolean {
  if (!mayBeUntracked) return false
  try {
    // Node refuses an empty type only while a hook is enabled, and has no other way to tell.
    const resource = new AsyncResource('', 0)
    return frame === undefined || Reflect.get(resource, frame) === undefined
  } catch {
    return (mayBeUntracked = false)
  }
}

const newContext = (): AsyncResource => new AsyncResource(TYPE)

/** The current context, or `undefined` if there is nothing in it. */
export function captureContext(): AsyncResource | undefined {
  if (!isUntracked()) return newContext()
  blank ??= newContext()
  return undefined
}

/** Stands in where `captureContext` gave nothing. A new one each time, since `enterWith` can change it. */
export function emptyContext(): AsyncResource {
  return blank === undefined || isUntracked() ? newContext() : blank.runInAsyncScope(newContext)
}

/** While nothing is tracked, callbacks get no scope each. This one keeps their first `enterWith` from the caller. */
export function inSharedScope<Result>(dispatchAll: () => Result): Result {
  return isUntracked() ? newContext().runInAsyncScope(dispatchAll) : dispatchAll()
}
