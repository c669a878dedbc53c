import type { LoopRole } from '../index.js'
import { Attachment } from './core/attachment.js'
import { defaultCore, provideDefaultCore } from './core/default-core.js'
import { LoopCore } from './core/loop-core.js'
import { coreOf } from './core/protocol.js'
import type { Descriptor } from './descriptors.js'
import { inspectable } from './support/inspect.js'
import { native } from './runtime/native.js'
import { spinOf } from './support/spin.js'
import * as validate from './support/validate.js'
import { EvAsync } from './watchers/async.js'
import { EvChild } from './watchers/child.js'
import { EvEmbed } from './watchers/embed.js'
import { EvCheck, EvFork, EvIdle, EvPrepare } from './watchers/hooks.js'
import { EvIo } from './watchers/io.js'
import { type Once, startOnce } from './watchers/once.js'
import { EvPeriodic } from './watchers/periodic.js'
import { Placement, placed } from './watchers/placement.js'
import { EvSignal, type Signal } from './watchers/signal.js'
import { EvStat, type Path } from './watchers/stat.js'
import { EvTimer } from './watchers/timer.js'

export interface RunOptions {
  /** Ends the run with an `AbortError`. The watchers stay as they are. */
  signal?: AbortSignal | undefined
}

const AS_DEFAULT = Symbol('default')
const AS_INTERNAL = Symbol('internal')
const ROLES = new Map<unknown, LoopRole>([
  [AS_DEFAULT, native.LoopRole.Default],
  [AS_INTERNAL, native.LoopRole.Internal],
])

/** @internal A loop for the package's own waiting. It goes by the real clock, and shows no watchers. */
export const internalLoop = (flags: number): EvLoop => new EvLoop(flags, undefined, 0, 0, AS_INTERNAL)

/** @internal Attaches a loop that has just been made, and closes it if that fails. */
export function attachNew(loop: EvLoop): EvLoop {
  try {
    loop.attach()
  } catch (error) {
    loop.close()
    throw error
  }
  return loop
}

/**
 * An event loop. All times are in seconds.
 *
 * @example
 * ```ts
 * import { EvLoop } from 'libev'
 *
 * using loop = new EvLoop()
 * loop.timer(0.01, 0, () => console.log('fired'))
 * await loop.runAsync()
 * // Prints: fired
 * ```
 */
export class EvLoop<Data = unknown> {
  /** Yours to use. */
  data: Data
  readonly #core: LoopCore
  readonly #placement: Placement
  readonly #isDefault: boolean
  #attachment: Attachment | undefined
  #ioInterval = 0
  #timeoutInterval = 0
  #spin = 0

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
    this.#core = new LoopCore(this, validate.mask('flags', flags), ROLES.get(role) ?? native.LoopRole.Plain)
    this.#placement = new Placement(this.#core, false)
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

  /** For how long before a timer or periodic it polls without sleeping, at most 0.02. That trades CPU for precision. */
  get spin(): number {
    return this.#spin
  }

  set spin(seconds: number) {
    native.loopSetSpin(this.#core.writable(), spinOf('spin', seconds))
    this.#spin = seconds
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

  /**
   * Calls `callback` once: with the descriptor's `events`, or with `Ev.TIMER` after `timeout`, whichever comes
   * first. One of `fd` and `timeout` may be `null`.
   */
  once(
    fd: Descriptor | null,
    events: number,
    timeout: number | null,
    callback: (revents: number) => void,
  ): Once {
    return startOnce(this, fd, events, timeout, callback)
  }

  /** Starts an {@link EvIo} on this loop. */
  io<Own = unknown>(...parameters: ConstructorParameters<typeof EvIo<Own>>): EvIo<Own> {
    return placed(this.#placement, EvIo<Own>, parameters)
  }

  /** Starts an {@link EvTimer} on this loop. */
  timer<Own = unknown>(...parameters: ConstructorParameters<typeof EvTimer<Own>>): EvTimer<Own> {
    return placed(this.#placement, EvTimer<Own>, parameters)
  }

  /** Starts an {@link EvPeriodic} on this loop. */
  periodic<Own = unknown>(...parameters: ConstructorParameters<typeof EvPeriodic<Own>>): EvPeriodic<Own> {
    return placed(this.#placement, EvPeriodic<Own>, parameters)
  }

  /** Starts an {@link EvSignal} on this loop. */
  signal<Own = unknown>(...parameters: ConstructorParameters<typeof EvSignal<Own>>): EvSignal<Own> {
    return placed(this.#placement, EvSignal<Own>, parameters)
  }

  /** Starts an {@link EvChild} on this loop. */
  child<Own = unknown>(...parameters: ConstructorParameters<typeof EvChild<Own>>): EvChild<Own> {
    return placed(this.#placement, EvChild<Own>, parameters)
  }

  /** Starts an {@link EvStat} on this loop. */
  stat<Own = unknown, PathType extends Path = string | URL>(
    ...parameters: ConstructorParameters<typeof EvStat<Own, PathType>>
  ): EvStat<Own, PathType> {
    return placed(this.#placement, EvStat<Own, PathType>, parameters)
  }

  /** Starts an {@link EvIdle} on this loop. */
  idle<Own = unknown>(...parameters: ConstructorParameters<typeof EvIdle<Own>>): EvIdle<Own> {
    return placed(this.#placement, EvIdle<Own>, parameters)
  }

  /** Starts an {@link EvPrepare} on this loop. */
  prepare<Own = unknown>(...parameters: ConstructorParameters<typeof EvPrepare<Own>>): EvPrepare<Own> {
    return placed(this.#placement, EvPrepare<Own>, parameters)
  }

  /** Starts an {@link EvCheck} on this loop. */
  check<Own = unknown>(...parameters: ConstructorParameters<typeof EvCheck<Own>>): EvCheck<Own> {
    return placed(this.#placement, EvCheck<Own>, parameters)
  }

  /** Starts an {@link EvEmbed} on this loop. */
  embed<Own = unknown>(...parameters: ConstructorParameters<typeof EvEmbed<Own>>): EvEmbed<Own> {
    return placed(this.#placement, EvEmbed<Own>, parameters)
  }

  /** Starts an {@link EvFork} on this loop. */
  fork<Own = unknown>(...parameters: ConstructorParameters<typeof EvFork<Own>>): EvFork<Own> {
    return placed(this.#placement, EvFork<Own>, parameters)
  }

  /** Starts an {@link EvAsync} on this loop. */
  async<Own = unknown>(...parameters: ConstructorParameters<typeof EvAsync<Own>>): EvAsync<Own> {
    return placed(this.#placement, EvAsync<Own>, parameters)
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
