// Async contexts for callbacks. Most programs track none, and then a watcher need not hold one.
import { AsyncResource } from 'node:async_hooks'

import { runtime } from '../runtime/facts.js'
import { type LoopWatcher, coreOf } from './protocol.js'

const TYPE = 'EvWatcher'

/** The async resource of one start of a watcher. Leak detectors follow its life, and ask `hasRef`. */
export class Context extends AsyncResource {
  /** Not `#`, since an `init` hook gets the resource before it has its fields. */
  private watcher: LoopWatcher | undefined

  constructor(watcher: LoopWatcher | undefined) {
    super(TYPE)
    this.watcher = watcher
  }

  /** Whether the watcher keeps the process alive. */
  hasRef(): boolean {
    const { watcher } = this
    return watcher !== undefined && watcher[coreOf].isDriven && watcher.hasRef() && watcher.isActive
  }

  /** Hooks hear of it later, so a last callback may still run in it. */
  end(): this {
    this.watcher = undefined
    this.emitDestroy()
    return this
  }
}

/** Where a resource keeps its `AsyncLocalStorage` stores, if it does. */
function findFrame(): symbol | undefined {
  const resource = new Context(undefined).end()
  return Object.getOwnPropertySymbols(resource).find(({ description }) => description === 'context_frame')
}

const frame = findFrame()

/** Otherwise, each watcher holds a context. */
let mayBeUntracked = runtime.showsEmptyContexts && (!runtime.keepsStoresInFrames || frame !== undefined)

/** A context from before the first store. */
let blank: AsyncResource | undefined

/** A new resource, if no `init` hook is enabled and no store is set. */
function untrackedResource(): AsyncResource | undefined {
  if (!mayBeUntracked) return undefined
  try {
    // Node refuses an empty type only while such a hook is enabled, and has no other way to tell.
    const resource = new AsyncResource('', 0)
    if (frame === undefined || Reflect.get(resource, frame) === undefined) return resource
  } catch {
    mayBeUntracked = false
  }
  return undefined
}

/** The current context, or `undefined` if there is nothing in it. */
export function captureContext(watcher: LoopWatcher): Context | undefined {
  const untracked = untrackedResource()
  if (untracked === undefined) return new Context(watcher)
  blank ??= untracked
  return undefined
}

/** Is used where `captureContext` gave nothing. A new one for each callback, since `enterWith` and hooks can tell. */
export function emptyContext(): AsyncResource {
  return untrackedResource() ?? blank!.runInAsyncScope(() => new Context(undefined).end())
}
