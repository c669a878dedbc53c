import type { LoopId, WatcherHandle } from '../../index.js'
import {
  activate,
  coreOf,
  describe,
  handleOf,
  startNative,
  optionsOf,
  release,
  replace,
} from '../core/protocol.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

/** To whole microseconds. It ignores a nanosecond of rounding error, and adding 0 turns -0 into 0. */
function roundUp(seconds: number): number {
  const rounded = Math.ceil(seconds * 1e6 - 1e-3) / 1e6 + 0
  return Number.isFinite(rounded) ? rounded : seconds
}

/**
 * Fires after a delay, and then again and again if asked to. It is never early, and ignores changes of the clock.
 *
 * @example
 * ```ts
 * import { Ev, EvTimer } from 'libev'
 *
 * let count = 0
 * new EvTimer(0, 0.001, (timer) => ++count === 5 && timer.stop())
 * Ev.run()
 * console.log(count)
 * // Prints: 5
 * ```
 */
export class EvTimer<Data = unknown> extends EvWatcher<Data> {
  #after: number
  #repeat: number
  /** For a stopped timer: the seconds that `stop` found left, `null` if it ran out, `undefined` if it has yet to start. */
  #left: number | null | undefined

  /** Starts a timer on the default loop, for `after` seconds from now and then every `repeat`, unless that is 0. */
  constructor(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Data>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = placementIn(arguments)
    validate.finite('after', after)
    validate.duration('repeat', repeat)
    super(callback, data, priority, placement)
    this.#after = after
    this.#repeat = repeat
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvTimer<Data>>
  ): EvTimer<Data> {
    return placed(STOPPED, EvTimer<Data>, parameters)
  }

  /** Seconds between firings, or 0. A change takes effect at the next firing, or at `again()`. */
  get repeat(): number {
    return this.#repeat
  }

  set repeat(repeat: number) {
    validate.duration('repeat', repeat)
    if (this[handleOf] !== null) native.timerSetRepeat(this[coreOf].writable(), this[handleOf], repeat)
    this.#repeat = repeat
  }

  /** Seconds until it fires. They stand still while it is stopped, and are 0 once it has run out. */
  get remaining(): number {
    const running = this[handleOf] === null ? null : native.timerRemaining(this[coreOf].id, this[handleOf])
    return running ?? (this.#left === null ? 0 : (this.#left ?? this.#after))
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
    const core = this[coreOf]
    const handle = this[handleOf]
    const repeat = this.#repeat
    const id = core.writable()
    if (repeat !== 0 && handle !== null && this.#left === null) {
      if (core.journal.recordTimer(handle, this[optionsOf], repeat, repeat) === null)
        native.timerArm(id, handle, this[optionsOf], repeat, repeat)
      return
    }
    this.stop()
    if (repeat === 0) return
    this.#left = repeat
    this[activate]()
  }

  /** Also drops pending events. `start()` goes on with the time that was left. */
  override stop(): void {
    const core = this[coreOf]
    const handle = this[handleOf]
    if (handle === null) return
    const id = core.writable()
    let left = core.journal.cancelTimer(handle)
    if (Number.isNaN(left)) left = native.timerStop(id, handle)
    if (!Number.isNaN(left)) this.#left = roundUp(left)
    this[release]()
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    const after = this.#left ?? this.#after
    const repeat = this.#repeat
    // One that has been fed keeps its events, which a record in the journal would drop.
    const recorded = handle === null ? this[coreOf].journal.recordTimer(null, options, after, repeat) : null
    const started = recorded ?? native.timerStart(id, handle, options, after, repeat)
    this.#left = null
    return started
  }

  /** @internal */
  override [describe](): object {
    return { remaining: this.remaining, repeat: this.repeat }
  }
}
