import type { LoopId, WatcherHandle } from '../../index.js'
import {
  type ErrorHandler,
  activate,
  coreOf,
  describe,
  handleOf,
  startNative,
  fetchEvent,
  release,
  replace,
  reschedule as onReschedule,
  scope,
} from '../core/protocol.js'
import { wrongType } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

/**
 * Returns the next time to fire, in seconds since the epoch; one in the past counts as `now`.
 * It may stop its own watcher, and must not change the loop otherwise.
 */
export type Reschedule<Watcher> = (watcher: Watcher, now: number) => number

interface Schedule {
  offset: number
  interval: number
  reschedule: Reschedule<never> | null
}

function toSchedule(offset: number, interval: number, reschedule: Reschedule<never> | null): Schedule {
  validate.finite('offset', offset)
  validate.duration('interval', interval)
  if (reschedule !== null && typeof reschedule !== 'function')
    throw wrongType('reschedule', 'a function or null', reschedule)
  return { offset, interval, reschedule }
}

/**
 * Fires by the wall clock, and stays right when that is set or the system sleeps.
 *
 * @example
 * ```ts
 * import { Ev, EvPeriodic } from 'libev'
 *
 * const hourly = new EvPeriodic(0, 3600, null, () => console.log('A full hour.')).unref()
 * Ev.attach()
 * console.log(new Date(hourly.at() * 1000).getUTCMinutes())
 * // Prints: 0
 * ```
 */
export class EvPeriodic<Data = unknown> extends EvWatcher<Data> {
  #schedule: Schedule
  #at = 0
  /** From when the reschedule callback is called, until a `stop` of its own has been carried out. */
  #asking: 'answers' | 'has stopped' | undefined

  /**
   * Starts a periodic on the default loop. It fires at the times that `reschedule` returns; without that, at
   * `offset` plus each multiple of `interval`; and if that is 0, once at `offset`.
   */
  constructor(
    offset: number,
    interval: number,
    reschedule: Reschedule<EvPeriodic<Data>> | null,
    callback: Callback<EvPeriodic<Data>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = placementIn(arguments)
    const schedule = toSchedule(offset, interval, reschedule ?? null)
    super(callback, data, priority, placement)
    this.#schedule = schedule
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvPeriodic<Data>>
  ): EvPeriodic<Data> {
    return placed(STOPPED, EvPeriodic<Data>, parameters)
  }

  /** Seconds since the epoch. A change takes effect at the next firing, or at `again()`. */
  get offset(): number {
    return this.#schedule.offset
  }

  set offset(offset: number) {
    this.#adjust(offset, this.interval)
  }

  /** Seconds between firings, or 0. A change takes effect at the next firing, or at `again()`. */
  get interval(): number {
    return this.#schedule.interval
  }

  set interval(interval: number) {
    this.#adjust(this.offset, interval)
  }

  /** Whether it has been started, and has not stopped since. */
  override get isActive(): boolean {
    return this.#asking !== 'has stopped' && super.isActive
  }

  /** Also drops pending events. */
  override stop(): void {
    if (this.#asking) this.#asking = 'has stopped'
    else super.stop()
  }

  /** Changes the schedule. `reschedule` stays as it is unless given. An active watcher restarts. */
  set(offset: number, interval: number, reschedule?: Reschedule<this> | null): void {
    this.#restartWith(
      toSchedule(offset, interval, reschedule === undefined ? this.#schedule.reschedule : reschedule),
    )
  }

  /** Drops pending events, works out the next time anew, and starts it if it is stopped. */
  again(): void {
    if (this.#restartWith(this.#schedule)) return
    this.stop()
    this[activate]()
  }

  /** When it fires next, in seconds since the epoch; once it has stopped, the last such time. */
  at(): number {
    this[fetchEvent]()
    return this.#at
  }

  #adjust(offset: number, interval: number): void {
    const schedule = toSchedule(offset, interval, this.#schedule.reschedule)
    if (this[handleOf] !== null)
      native.periodicSetSchedule(this[coreOf].writable(), this[handleOf], offset, interval)
    this.#schedule = schedule
  }

  #restartWith(schedule: Schedule): boolean {
    const earlier = this.#schedule
    // The reschedule callback may read the new offset and interval.
    this.#schedule = schedule
    try {
      return this.#allowingStop(() => this[replace]((...slot) => this[startNative](...slot)))
    } catch (error) {
      this.#schedule = earlier
      throw error
    }
  }

  /** The loop is read-only while `action` asks for a time, so a `stop` from the callback waits until after it. */
  #allowingStop<Result>(action: () => Result): Result {
    this[coreOf].writable()
    try {
      return action()
    } finally {
      const hasStopped = this.#asking === 'has stopped'
      this.#asking = undefined
      if (hasStopped) this.stop()
    }
  }

  #askNextTime(reschedule: Reschedule<never>, now: number): number {
    this.#asking = 'answers'
    const next: unknown = this[coreOf].rescheduling(() => reschedule(this as never, now))
    return this.#asking === 'answers' ? Math.max(validate.finite('reschedule()', next), now) : now
  }

  /** @internal */
  override [activate](): void {
    this.#allowingStop(() => super[activate]())
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    const { offset, interval, reschedule } = this.#schedule
    const first = reschedule ? this.#askNextTime(reschedule, native.Ev.time()) : offset
    const started = native.periodicStart(id, handle, options, first, interval, reschedule !== null)
    this.#at = native.periodicAt(id, started)!
    return started
  }

  /** @internal If the callback fails, the watcher stops. A firing that was due stays pending. */
  [onReschedule](onError: ErrorHandler | undefined): void {
    this[scope]().runInAsyncScope(() => {
      try {
        this.#moveOn()
      } catch (error) {
        if (!onError) throw error
        onError(error)
      }
    })
  }

  #moveOn(): void {
    const { id } = this[coreOf]
    let next: number | null = null
    try {
      next = this.#askNextTime(this.#schedule.reschedule!, native.loopNow(id, false))
    } finally {
      // Here a stop of its own only ends the schedule: the firing that is due stays pending.
      if (this.#asking === 'has stopped') next = null
      this.#asking = undefined
      if (!native.periodicReschedule(id, this[handleOf]!, next)) this[release]()
    }
  }

  /** @internal */
  override [fetchEvent](): void {
    if (this[handleOf] !== null) this.#at = native.periodicAt(this[coreOf].id, this[handleOf]) ?? this.#at
  }

  /** @internal */
  override [describe](): object {
    return { offset: this.offset, interval: this.interval, at: this.at() }
  }
}
