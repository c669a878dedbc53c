import { activate, coreOf, describe, handleOf, launch, release, replace } from '../core/protocol.js'
import { native } from '../native.js'
import * as validate from '../validate.js'
import { type Callback, EvWatcher, type Placement, STOPPED } from './watcher.js'

/** Fires after a delay, and then again and again if asked to. It is never early, and ignores changes of the clock. */
export class EvTimer<Data = unknown> extends EvWatcher<Data> {
  #after: number
  #repeat: number
  /** For a stopped timer: the time that `stop` found left, `null` if it ran out, `undefined` if it has yet to start. */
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
    this.#after = after
    this.#repeat = repeat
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
    return this.#repeat
  }

  set repeat(repeat: number) {
    validate.duration('repeat', repeat)
    if (this[handleOf] !== 0) native.timerSetRepeat(this[coreOf].writable(), this[handleOf], repeat)
    this.#repeat = repeat
  }

  /** Seconds until it fires. They stand still while it is stopped, and are 0 once it has run out. */
  get remaining(): number {
    const running = this[handleOf] === 0 ? null : native.timerRemaining(this[coreOf].id, this[handleOf])
    return running ?? (this.#left === undefined ? this.#after : (this.#left ?? 0))
  }

  /** Changes both times. An active timer restarts. */
  set(after: number, repeat: number): void {
    validate.finite('after', after)
    validate.duration('repeat', repeat)
    const restarted = this[replace]((id, handle, options) =>
      native.timerStart(id, handle, options, after, repeat),
    )
    this.#after = after
    this.#repeat = repeat
    this.#left = restarted ? null : undefined
  }

  /** Drops pending events, and has it fire `repeat` seconds from now; stops it if `repeat` is 0. The cheapest way to put a timeout off. */
  again(): void {
    const id = this[coreOf].writable()
    const repeat = this.#repeat
    if (repeat !== 0 && this[handleOf] !== 0 && native.timerRestart(id, this[handleOf], repeat)) return
    this.stop()
    if (repeat === 0) return
    this.#left = repeat
    this[activate]()
  }

  /** Also drops pending events. `start()` goes on with the time that was left. */
  override stop(): void {
    if (this[handleOf] === 0) return
    this.#left = native.timerStop(this[coreOf].writable(), this[handleOf]) ?? this.#left
    this[release]()
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    const started = native.timerStart(id, handle, options, this.#left ?? this.#after, this.#repeat)
    this.#left = null
    return started
  }

  /** @internal */
  override [describe](): object {
    return { remaining: this.remaining, repeat: this.#repeat }
  }
}
