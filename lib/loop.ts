import type { ChildProcess } from 'node:child_process'

import { Attachment } from './core/attachment.js'
import { defaultCore, provideDefaultCore } from './core/default-core.js'
import { LoopCore } from './core/loop-core.js'
import { coreOf } from './core/protocol.js'
import type { Descriptor } from './descriptors.js'
import { inspectable } from './inspect.js'
import { native } from './native.js'
import * as validate from './validate.js'
import { EvAsync } from './watchers/async.js'
import { EvChild } from './watchers/child.js'
import { EvEmbed } from './watchers/embed.js'
import { EvCheck, EvFork, EvIdle, EvPrepare } from './watchers/hooks.js'
import { EvIo } from './watchers/io.js'
import { EvPeriodic, type Reschedule } from './watchers/periodic.js'
import { EvSignal, type Signal } from './watchers/signal.js'
import { EvStat } from './watchers/stat.js'
import { EvTimer } from './watchers/timer.js'
import type { Callback } from './watchers/watcher.js'

export interface RunOptions {
  /** Ends the run with an `AbortError`. The watchers stay as they are. */
  signal?: AbortSignal | undefined
}

const AS_DEFAULT = Symbol('default')

/** An event loop. All times are in seconds. */
export class EvLoop<Data = unknown> {
  /** Yours to use. */
  data: Data
  readonly #core: LoopCore
  readonly #isDefault: boolean
  #attachment: Attachment | undefined
  #ioInterval = 0
  #timeoutInterval = 0

  /** `flags` is made of `Ev.FLAG_*` and `Ev.BACKEND_*` values. The other arguments set the properties of their names. */
  constructor(flags?: number, data?: Data, ioInterval?: number, timeoutInterval?: number)
  /** @internal */
  constructor(
    flags: number | undefined,
    data: Data | undefined,
    io: number | undefined,
    timeout: number | undefined,
    role: symbol,
  )
  constructor(flags = 0, data?: Data, ioInterval = 0, timeoutInterval = 0, role?: symbol) {
    validate.duration('ioInterval', ioInterval)
    validate.duration('timeoutInterval', timeoutInterval)
    this.data = data as Data
    this.#isDefault = role === AS_DEFAULT
    this.#core = new LoopCore(this, validate.mask('flags', flags), this.#isDefault)
    this.#setIntervals(ioInterval, timeoutInterval)
  }

  /** This thread's default loop. The arguments are the constructor's, and count only if it has yet to be made. */
  static defaultLoop(flags?: number, data?: unknown, ioInterval?: number, timeoutInterval?: number): EvLoop {
    return defaultCore(() => new EvLoop(flags, data, ioInterval, timeoutInterval, AS_DEFAULT).#core)
      .owner as EvLoop
  }

  /** The least time between two polls, so that more I/O events are handled together. */
  get ioInterval(): number {
    return this.#ioInterval
  }

  set ioInterval(seconds: number) {
    this.#setIntervals(validate.duration('ioInterval', seconds), this.#timeoutInterval)
  }

  /** The least time to wait for a timer, so that more timers are handled together. */
  get timeoutInterval(): number {
    return this.#timeoutInterval
  }

  set timeoutInterval(seconds: number) {
    this.#setIntervals(this.#ioInterval, validate.duration('timeoutInterval', seconds))
  }

  /** Whether it was made as this thread's default loop. */
  get isDefaultLoop(): boolean {
    return this.#isDefault
  }

  /** How often it has polled. */
  get iteration(): number {
    return this.#core.iteration
  }

  /** How many watchers are pending. */
  get pending(): number {
    return this.#core.isClosed ? 0 : native.loopPending(this.#core.id)
  }

  /** How many runs are under way. An attached loop's callback counts as one. */
  get depth(): number {
    return this.#core.depth
  }

  /**
   * Blocks and calls callbacks until no keepalive watcher is active, or `stop` is called. `flags` may be
   * `Ev.RUN_ONCE` or `Ev.RUN_NOWAIT`. Returns whether keepalive watchers remain, and rethrows a callback's exception.
   */
  run(flags: number = 0): boolean {
    return this.#core.run(validate.mask('flags', flags))
  }

  /** As `run`, while Node's own loop goes on. Rejects with a callback's exception, or an `AbortError`. */
  async runAsync(options?: RunOptions): Promise<boolean> {
    const signal = validate.abortSignal(validate.options(options).signal)
    return (this.#attachment ??= new Attachment(this.#core)).run(signal)
  }

  /**
   * Lets Node's loop drive this one until `detach`. It keeps the process alive only while
   * a keepalive watcher is active. A callback's exception becomes an `uncaughtException`.
   */
  attach(): void {
    ;(this.#attachment ??= new Attachment(this.#core)).attach()
  }

  /** Undoes `attach`. The watchers stay as they are, and a `runAsync` goes on. */
  detach(): void {
    this.#attachment?.detach()
  }

  /** Ends the innermost run after this iteration; all runs, with `Ev.BREAK_ALL`; or none after all, with `Ev.BREAK_CANCEL`. */
  stop(how: number = native.Ev.BREAK_ONE): void {
    native.loopBreak(this.#core.writable(), validate.number('how', how))
  }

  /** The backend in use: one of the `Ev.BACKEND_*` values. */
  backend(): number {
    return native.loopBackend(this.#core.id)
  }

  /** The cached time since the epoch, from when the loop last polled. */
  now(): number {
    return native.loopNow(this.#core.id, false)
  }

  /** Refreshes the time that `now` returns. */
  nowUpdate(): void {
    native.loopNow(this.#core.writable(), true)
  }

  /** Stops the clock of the timers until `resume`. The loop cannot run in between. */
  suspend(): void {
    native.loopSuspend(this.#core.writable())
  }

  /** Ends a `suspend`: timers are delayed by its length, and periodics skip the times that they missed. */
  resume(): void {
    native.loopResume(this.#core.writable())
    this.#core.drain(native.nextReschedule)
  }

  /** Checks the internal structures, and throws if they are inconsistent. */
  verify(): void {
    native.loopVerify(this.#core.id)
  }

  /** Calls the callbacks of all pending watchers, without a poll. */
  invokePending(): void {
    this.#core.drain(native.nextPending)
  }

  /** Has the next iteration renew its kernel state and call its `EvFork` watchers, as it must in the child of a `fork()`. */
  loopFork(): void {
    native.loopFork(this.#core.writable())
  }

  /** Makes this loop's watchers of a signal pending, as if it had arrived. */
  feedSignalEvent(signal: Signal): void {
    native.signalFeed(this.#core.writable(), native.signalNumber(signal))
  }

  /** Stops its watchers, ends its runs and frees its descriptors. Safe twice, and from a callback. */
  close(): void {
    this.#core.close()
  }

  /** `close()`, for `using`. */
  [Symbol.dispose](): void {
    this.close()
  }

  /** Starts an {@link EvIo} on this loop. */
  io<Own = unknown>(
    fd: Descriptor,
    events: number,
    callback: Callback<EvIo<Own>>,
    data?: Own,
    priority?: number,
  ): EvIo<Own> {
    return new EvIo(fd, events, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvTimer} on this loop. */
  timer<Own = unknown>(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Own>>,
    data?: Own,
    priority?: number,
  ): EvTimer<Own> {
    return new EvTimer(after, repeat, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvPeriodic} on this loop. */
  periodic<Own = unknown>(
    offset: number,
    interval: number,
    reschedule: Reschedule<EvPeriodic<Own>> | null,
    callback: Callback<EvPeriodic<Own>>,
    data?: Own,
    priority?: number,
  ): EvPeriodic<Own> {
    return new EvPeriodic(offset, interval, reschedule, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvSignal} on this loop. */
  signal<Own = unknown>(
    signal: Signal,
    callback: Callback<EvSignal<Own>>,
    data?: Own,
    priority?: number,
  ): EvSignal<Own> {
    return new EvSignal(signal, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvChild} on this loop. */
  child<Own = unknown>(
    pid: number | ChildProcess,
    trace: boolean,
    callback: Callback<EvChild<Own>>,
    data?: Own,
    priority?: number,
  ): EvChild<Own> {
    return new EvChild(pid, trace, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvStat} on this loop. */
  stat<Own = unknown>(
    path: string | URL,
    interval: number,
    callback: Callback<EvStat<Own>>,
    data?: Own,
    priority?: number,
  ): EvStat<Own> {
    return new EvStat(path, interval, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvIdle} on this loop. */
  idle<Own = unknown>(callback: Callback<EvIdle<Own>>, data?: Own, priority?: number): EvIdle<Own> {
    return new EvIdle(callback, data, priority, this.#core)
  }

  /** Starts an {@link EvPrepare} on this loop. */
  prepare<Own = unknown>(callback: Callback<EvPrepare<Own>>, data?: Own, priority?: number): EvPrepare<Own> {
    return new EvPrepare(callback, data, priority, this.#core)
  }

  /** Starts an {@link EvCheck} on this loop. */
  check<Own = unknown>(callback: Callback<EvCheck<Own>>, data?: Own, priority?: number): EvCheck<Own> {
    return new EvCheck(callback, data, priority, this.#core)
  }

  /** Starts an {@link EvEmbed} on this loop. */
  embed<Own = unknown>(
    other: EvLoop,
    callback?: Callback<EvEmbed<Own>> | null,
    data?: Own,
    priority?: number,
  ): EvEmbed<Own> {
    return new EvEmbed(other, callback, data, priority, this.#core)
  }

  /** Starts an {@link EvFork} on this loop. */
  fork<Own = unknown>(callback: Callback<EvFork<Own>>, data?: Own, priority?: number): EvFork<Own> {
    return new EvFork(callback, data, priority, this.#core)
  }

  /** Starts an {@link EvAsync} on this loop. */
  async<Own = unknown>(callback: Callback<EvAsync<Own>>, data?: Own, priority?: number): EvAsync<Own> {
    return new EvAsync(callback, data, priority, this.#core)
  }

  /** @internal */
  get [coreOf](): LoopCore {
    return this.#core
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    const { isDefaultLoop, iteration, pending, depth, data } = this
    const state = this.#core.isClosed
      ? { closed: true }
      : { backend: this.backend(), iteration, pending, depth }
    return inspectable(this, { isDefaultLoop, ...state, data })
  }

  #setIntervals(io: number, timeout: number): void {
    native.loopSetIntervals(this.#core.writable(), io, timeout)
    this.#ioInterval = io
    this.#timeoutInterval = timeout
  }
}

provideDefaultCore(() => EvLoop.defaultLoop()[coreOf])
