// The base class of all watchers. A watcher has native state only while it is active or pending, and for that time it
// holds a handle, which names a slot of its loop. A subclass keeps the settings, and passes them to the binding at
// each start.

import type { AsyncResource } from 'node:async_hooks'

import type { LoopId, WatcherHandle } from '../../index.js'
import { type Context, captureContext, emptyContext } from '../core/context.js'
import { defaultCore } from '../core/default-core.js'
import type { WatcherConfig, LoopCore } from '../core/loop-core.js'
import {
  type ErrorHandler,
  type NativeStart,
  activate,
  coreOf,
  deliver,
  describe,
  handleOf,
  startNative,
  fetchEvent,
  optionsOf,
  release,
  replace,
  scope,
} from '../core/protocol.js'
import { withRoomForCallbacks } from '../core/stack.js'
import { outOfRange, wrongType } from '../support/errors.js'
import { inspectable } from '../support/inspect.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import type { Placement } from './placement.js'

/** Gets the watcher, and the mask of the events that occurred. */
export type Callback<Watcher> = (watcher: Watcher, revents: number) => void

const { MINPRI, MAXPRI } = native.Ev
/** `options` holds this bit, and above it the priority. */
const KEEPALIVE = 1

function clampPriority(priority: unknown): number {
  const clamped = Math.min(Math.max(validate.number('priority', priority), MINPRI), MAXPRI)
  if (!Number.isInteger(clamped)) throw outOfRange('priority', 'an integer', priority)
  return clamped
}

function callGuarded(
  this: unknown,
  callback: Callback<unknown>,
  revents: number,
  onError: ErrorHandler,
): void {
  try {
    callback.call(this, this, revents)
  } catch (error) {
    onError(error)
  }
}

/** What all watchers have. One that is active or pending is never collected while its loop can run. */
export abstract class EvWatcher<Data = unknown> {
  /** Yours to use. */
  data: Data
  #config: WatcherConfig
  #callback: Callback<unknown>
  /** It has one while it is active or pending. */
  #handle: WatcherHandle | null

  /** @internal */
  constructor(callback: Callback<never>, data: Data | undefined, priority: number, placement: Placement) {
    if (new.target === EvWatcher)
      throw wrongType('new.target', 'a kind of watcher, such as EvTimer', EvWatcher)
    this.#callback = validate.callable('callback', callback) as Callback<unknown>
    const options = (clampPriority(priority) << 1) | KEEPALIVE
    this.#config = (placement.core ?? defaultCore()).config(options)
    this.#handle = null
    this.data = data as Data
  }

  /** Whether it has been started, and has not stopped since. */
  get isActive(): boolean {
    return this.#handle !== null && native.watcherIsActive(this.#config.core.id, this.#handle)
  }

  /** Whether it has events that its callback has yet to get. */
  get isPending(): boolean {
    return this.#handle !== null && native.watcherIsPending(this.#config.core.id, this.#handle)
  }

  /** From -2 to 2; higher ones are called first. Setting it restarts an active watcher, and keeps pending events. */
  get priority(): number {
    return this.#config.options >> 1
  }

  set priority(priority: number) {
    const clamped = clampPriority(priority)
    if (this.#handle !== null) native.watcherSetPriority(this.#config.core.writable(), this.#handle, clamped)
    this.#config = this.#config.core.config(
      (clamped << 1) | (this.#config.options & KEEPALIVE),
      this.#config.context,
    )
  }

  /** Does nothing if it is active. */
  start(): void {
    if (!this.isActive) this[activate]()
  }

  /** Also drops pending events. */
  stop(): void {
    if (this.#handle === null) return
    native.watcherStop(this.#config.core.writable(), this.#handle)
    this[release]()
  }

  /** Drops the pending events, and returns them. */
  clear(): number {
    if (this.#handle === null) return 0
    const { isActive } = this
    const revents = native.watcherClear(this.#config.core.writable(), this.#handle)
    if (!isActive) this[release]()
    return revents
  }

  /** Makes it pending with `revents`, whether or not it is active. */
  feed(revents: number): void {
    const events = validate.mask('revents', revents)
    const feed: NativeStart = (...slot) => native.watcherFeed(...slot, events)
    if (this.#handle === null) this.#enter(feed)
    else feed(this.#config.core.writable(), this.#handle, this.#config.options)
  }

  /** Calls the callback now. */
  invoke(revents: number): void {
    const events = validate.mask('revents', revents)
    this.#config.core.writable()
    if (this.#handle === null) return void this.#callback(this, events)
    withRoomForCallbacks(() => this[scope]().runInAsyncScope(this.#callback, this, this, events))
  }

  /** The loop that it belongs to. */
  getLoop(): EvLoop {
    return this.#config.core.owner as EvLoop
  }

  /** Replaces the callback, also for events that are pending. */
  setCallback(callback: Callback<this>): void {
    this.#callback = validate.callable('callback', callback) as Callback<unknown>
  }

  /** Sets whether it keeps `run()`, or the process, from ending while it is active. Returns the earlier setting. */
  keepalive(value: boolean = true): boolean {
    const earlier = this.hasRef()
    if (validate.boolean('value', value) === earlier) return earlier
    if (this.#handle !== null) native.watcherSetKeepalive(this.#config.core.writable(), this.#handle, value)
    this.#config = this.#config.core.config(this.#config.options ^ KEEPALIVE, this.#config.context)
    return earlier
  }

  /** `keepalive(true)`. */
  ref(): this {
    this.keepalive(true)
    return this
  }

  /** `keepalive(false)`. */
  unref(): this {
    this.keepalive(false)
    return this
  }

  /** The `keepalive` setting. */
  hasRef(): boolean {
    return (this.#config.options & KEEPALIVE) !== 0
  }

  /** `stop()`, for `using`. */
  [Symbol.dispose](): void {
    this.stop()
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    const { isActive, isPending, priority, data } = this
    return inspectable(this, {
      ...this[describe](),
      isActive,
      isPending,
      priority,
      keepalive: this.hasRef(),
      data: (data as unknown) === this ? '[Circular]' : data,
    })
  }

  /** @internal */
  get [coreOf](): LoopCore {
    return this.#config.core
  }

  /** @internal */
  get [optionsOf](): number {
    return this.#config.options
  }

  /** @internal */
  get [handleOf](): WatcherHandle | null {
    return this.#handle
  }

  /** @internal What a callback runs in. */
  [scope](): AsyncResource {
    return this.#config.context ?? emptyContext()
  }

  /** @internal Starts the watcher natively, with the settings that it has. */
  abstract [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle

  /** @internal The kind's own settings, for `util.inspect`. */
  [describe](): object {
    return {}
  }

  /** @internal Fetches what the kind has to say about an event, before the callback. */
  [fetchEvent](): void {}

  /** @internal Starts a watcher that is not active. */
  [activate](): void {
    this.#enter(this[startNative])
  }

  /** Has `start` give it a slot, and makes the caller's async context its own. */
  #enter(start: NativeStart): void {
    // First, because an `async_hooks` callback could do anything.
    const context = captureContext(this)
    const { core, options } = this.#config
    let handle: WatcherHandle
    try {
      handle = start.call(this, core.writable(), this.#handle, options)
    } catch (error) {
      context?.end()
      throw error
    }
    if (context !== this.#config.context) this.#setContext(context)
    if (this.#handle === null) core.addWatcher((this.#handle = handle), this)
  }

  /** Ends the one that it replaces. */
  #setContext(context: Context | undefined): void {
    const earlier = this.#config
    this.#config = earlier.core.config(earlier.options, context)
    earlier.context?.end()
  }

  /**
   * @internal Restarts an active watcher with other settings, and returns whether it was active.
   * The new start comes first, so that a refusal changes nothing.
   */
  [replace](start: NativeStart): boolean {
    const { core, options } = this.#config
    const id = core.writable()
    const earlier = this.#handle
    if (earlier === null || !this.isActive) return false
    this.#handle = start(id, null, options)
    core.addWatcher(this.#handle, this)
    native.watcherStop(id, earlier)
    core.removeWatcher(earlier)
    return true
  }

  /** @internal The handle has gone stale. */
  [release](): void {
    const handle = this.#handle
    if (handle === null) return
    this.#handle = null
    if (this.#config.context !== undefined) this.#setContext(undefined)
    this.#config.core.removeWatcher(handle)
  }

  /** @internal */
  [deliver](revents: number, released: boolean, onError: ErrorHandler | undefined): void {
    const { context } = this.#config
    if (released) this[release]()
    else this[fetchEvent]()
    const resource = context ?? emptyContext()
    if (onError) resource.runInAsyncScope(callGuarded, this, this.#callback, revents, onError)
    else resource.runInAsyncScope(this.#callback, this, this, revents)
  }
}
