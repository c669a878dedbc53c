// The four kinds that have no settings, and mark a moment in the loop's iteration.
import type { LoopId, WatcherHandle } from '../../index.js'
import { activate, startNative } from '../core/protocol.js'
import { native } from '../runtime/native.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

/** Fires in each iteration in which nothing of its priority or above is pending. The loop does not sleep while one is active. */
export class EvIdle<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvIdle<Data>>, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    super(callback, data, priority, placement)
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvIdle<Data>>
  ): EvIdle<Data> {
    return placed(STOPPED, EvIdle<Data>, parameters)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return native.hookStart(id, handle, options, native.Hook.Idle)
  }
}

/** Fires in each iteration, before the loop waits. */
export class EvPrepare<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvPrepare<Data>>, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    super(callback, data, priority, placement)
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvPrepare<Data>>
  ): EvPrepare<Data> {
    return placed(STOPPED, EvPrepare<Data>, parameters)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return native.hookStart(id, handle, options, native.Hook.Prepare)
  }
}

/** Fires in each iteration, after the loop has waited and before the other watchers of its priority. */
export class EvCheck<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvCheck<Data>>, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    super(callback, data, priority, placement)
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvCheck<Data>>
  ): EvCheck<Data> {
    return placed(STOPPED, EvCheck<Data>, parameters)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return native.hookStart(id, handle, options, native.Hook.Check)
  }
}

/** Fires in the first iteration after a `fork()` or `loopFork()`. Spawning a child process is neither. */
export class EvFork<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvFork<Data>>, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    super(callback, data, priority, placement)
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvFork<Data>>
  ): EvFork<Data> {
    return placed(STOPPED, EvFork<Data>, parameters)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return native.hookStart(id, handle, options, native.Hook.Fork)
  }
}
