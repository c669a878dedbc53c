// The four kinds that have no settings, and mark a moment in the loop's iteration.
import { activate, launch } from '../core/protocol.js'
import { native } from '../native.js'
import { type Callback, EvWatcher, type Placement, STOPPED } from './watcher.js'

/** Fires in each iteration in which nothing of its priority or above is pending. The loop does not sleep while one is active. */
export class EvIdle<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvIdle<Data>>, data?: Data, priority?: number)
  /** @internal */
  constructor(
    callback: Callback<EvIdle<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(callback: Callback<EvIdle<Data>>, data?: Data, priority = 0, placement?: Placement) {
    super(callback, data, priority, placement)
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    callback: Callback<EvIdle<Data>>,
    data?: Data,
    priority?: number,
  ): EvIdle<Data> {
    return new EvIdle(callback, data, priority, STOPPED)
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return native.hookStart(id, handle, options, native.Ev.IDLE)
  }
}

/** Fires in each iteration, before the loop waits. */
export class EvPrepare<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvPrepare<Data>>, data?: Data, priority?: number)
  /** @internal */
  constructor(
    callback: Callback<EvPrepare<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(callback: Callback<EvPrepare<Data>>, data?: Data, priority = 0, placement?: Placement) {
    super(callback, data, priority, placement)
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    callback: Callback<EvPrepare<Data>>,
    data?: Data,
    priority?: number,
  ): EvPrepare<Data> {
    return new EvPrepare(callback, data, priority, STOPPED)
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return native.hookStart(id, handle, options, native.Ev.PREPARE)
  }
}

/** Fires in each iteration, after the loop has waited and before the other watchers of its priority. */
export class EvCheck<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvCheck<Data>>, data?: Data, priority?: number)
  /** @internal */
  constructor(
    callback: Callback<EvCheck<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(callback: Callback<EvCheck<Data>>, data?: Data, priority = 0, placement?: Placement) {
    super(callback, data, priority, placement)
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    callback: Callback<EvCheck<Data>>,
    data?: Data,
    priority?: number,
  ): EvCheck<Data> {
    return new EvCheck(callback, data, priority, STOPPED)
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return native.hookStart(id, handle, options, native.Ev.CHECK)
  }
}

/** Fires in the first iteration after a `fork()` or `loopFork()`. Spawning a child process is neither. */
export class EvFork<Data = unknown> extends EvWatcher<Data> {
  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvFork<Data>>, data?: Data, priority?: number)
  /** @internal */
  constructor(
    callback: Callback<EvFork<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(callback: Callback<EvFork<Data>>, data?: Data, priority = 0, placement?: Placement) {
    super(callback, data, priority, placement)
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    callback: Callback<EvFork<Data>>,
    data?: Data,
    priority?: number,
  ): EvFork<Data> {
    return new EvFork(callback, data, priority, STOPPED)
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return native.hookStart(id, handle, options, native.Ev.FORK)
  }
}
