import { activate, coreOf, describe, handleOf, launch, release, replace } from '../core/protocol.js'
import { native } from '../native.js'
import { type PackedSeconds, microsecondsFor, pack, unpack } from '../packed-seconds.js'
import * as validate from '../validate.js'
import { type Callback, EvWatcher, type Placement, STOPPED } from './watcher.js'

/** Fires after a delay, and then again and again if asked to. It is never early, and ignores changes of the clock. */
export class EvTimer<Data = unknown> extends EvWatcher<Data> {
  #after: PackedSeconds
  #repeat: PackedSeconds
  /** For a stopped timer: the microseconds that `stop` found left, `null` if it ran out, `undefined` if it has yet to start. */
  #left: number | null | undefined

  /** Starts a timer on the default loop, for `after` seconds from now and then every `repeat`, unless that is 0. */
  constructor(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Data>>,
    data?: Data,
    priority?: number,
  )
  /** @internal */
  constructor(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Data>>,
    data?: Data,
    priority = 0,
    placement?: Placement,
  ) {
    validate.finite('after', after)
    validate.duration('repeat', repeat)
    super(callback, data, priority, placement)
    this.#after = pack(after)
    this.#repeat = pack(repeat)
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Data>>,
    data?: Data,
    priority?: number,
  ): EvTimer<Data> {
    return new EvTimer(after, repeat, callback, data, priority, STOPPED)
  }

  /** Seconds between firings, or 0. A change takes effect at the next firing, or at `again()`. */
  get repeat(): number {
    return unpack(this.#repeat)
  }

  set repeat(repeat: number) {
    validate.duration('repeat', repeat)
    if (this[handleOf] !== 0) native.timerSetRepeat(this[coreOf].writable(), this[handleOf], repeat)
    this.#repeat = pack(repeat)
  }

  /** Seconds until it fires. They stand still while it is stopped, and are 0 once it has run out. */
  get remaining(): number {
    const running = this[handleOf] === 0 ? null : native.timerRemaining(this[coreOf].id, this[handleOf])
    return running ?? (this.#left === undefined ? unpack(this.#after) : (this.#left ?? 0) / 1e6)
  }

  /** Changes both times. An active timer restarts. */
  set(after: number, repeat: number): void {
    validate.finite('after', after)
    validate.duration('repeat', repeat)
    const restarted = this[replace]((id, handle, options) =>
      native.timerStart(id, handle, options, after, repeat),
    )
    this.#after = pack(after)
    this.#repeat = pack(repeat)
    this.#left = restarted ? null : undefined
  }

  /** Drops pending events, and has it fire `repeat` seconds from now; stops it if `repeat` is 0. The cheapest way to put a timeout off. */
  again(): void {
    const id = this[coreOf].writable()
    const repeat = unpack(this.#repeat)
    if (repeat !== 0 && this[handleOf] !== 0 && native.timerRestart(id, this[handleOf], repeat)) return
    this.stop()
    if (repeat === 0) return
    this.#left = microsecondsFor(repeat)
    this[activate]()
  }

  /** Also drops pending events. `start()` goes on with the time that was left. */
  override stop(): void {
    if (this[handleOf] === 0) return
    const left = native.timerStop(this[coreOf].writable(), this[handleOf])
    if (left !== null) this.#left = microsecondsFor(left)
    this[release]()
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    const after = typeof this.#left === 'number' ? this.#left / 1e6 : unpack(this.#after)
    const started = native.timerStart(id, handle, options, after, unpack(this.#repeat))
    this.#left = null
    return started
  }

  /** @internal */
  override [describe](): object {
    return { remaining: this.remaining, repeat: this.repeat }
  }
}
