// What loops and watchers call on one another. Symbols keep it out of the public API, and out of subclasses' way.
import type { LoopId, WatcherHandle } from '../../index.js'

export const deliver: unique symbol = Symbol('deliver')
export const reschedule: unique symbol = Symbol('reschedule')
export const release: unique symbol = Symbol('release')
export const coreOf: unique symbol = Symbol('core')
export const handleOf: unique symbol = Symbol('handle')

/** Gets a callback's exception, while still in the callback's async context. */
export type ErrorHandler = (error: unknown) => void

/** A watcher, as its loop sees it. */
export interface LoopWatcher {
  readonly [coreOf]: { readonly isDriven: boolean }
  readonly isActive: boolean
  hasRef(): boolean
  /** Calls the callback. If `released`, the watcher's handle has gone stale. */
  [deliver](revents: number, released: boolean, onError: ErrorHandler | undefined): void
  /** Gives a periodic its next time. */
  [reschedule]?(onError: ErrorHandler | undefined): void
  /** The watcher's handle has gone stale. */
  [release](): void
}

export const optionsOf: unique symbol = Symbol('options')
export const startNative: unique symbol = Symbol('startNative')
export const activate: unique symbol = Symbol('activate')
export const replace: unique symbol = Symbol('replace')
export const scope: unique symbol = Symbol('scope')
export const fetchEvent: unique symbol = Symbol('fetchEvent')
export const describe: unique symbol = Symbol('describe')

/** Starts a watcher natively, and returns its handle. */
export type NativeStart = (id: LoopId, handle: WatcherHandle | null, options: number) => WatcherHandle
