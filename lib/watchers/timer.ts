import type { AsyncResource } from 'node:async_hooks'

import { captureContext } from '../core/context.js'
import { journal } from '../core/journal.js'
import {
  activate,
  coreOf,
  describe,
  handleOf,
  launch,
  optionsOf,
  release,
  replace,
  started,
  stopped,
} from '../core/protocol.js'
import { native } from '../runtime/native.js'
import { type PackedSeconds, microsecondsFor, pack, unpack } from '../support/packed-seconds.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, takePlacement } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

// Private methods would cost each timer a field.
const nextDelay = Symbol('next delay')
const begin = Symbol('begin')
const beginNow = Symbol('begin now')

/** What is left of a timer whose stop is in the journal. */
const ASKED = 'asked'

/** Fires after a delay, and then again and again if asked to. It is never early, and ignores changes of the clock. */
export class EvTimer<Data = unknown> extends EvWatcher<Data> {
  #after: PackedSeconds
  #repeat: PackedSeconds
  /** For a stopped timer: the microseconds that `stop` found left, `null` if it ran out, `undefined` if it has yet to start. */
  #left: number | null | undefined | typeof ASKED

  /** Starts a timer on the default loop, for `after` seconds from now and then every `repeat`, unless that is 0. */
  constructor(
    after: number,
    repeat: number,
    callback: Callback<EvTimer<Data>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = takePlacement()
    validate.finite('after', after)
    validate.duration('repeat', repeat)
    super(callback, data, priority, placement)
    this.#after = pack(after)
    this.#repeat = pack(repeat)
    if (!placement.isStopped) this[begin](after, repeat)
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvTimer<Data>>
  ): EvTimer<Data> {
    return placed(STOPPED, EvTimer<Data>, parameters)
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
    const { id } = this[coreOf]
    const running = this[handleOf] === 0 ? null : native.timerRemaining(id, this[handleOf])
    return running ?? (this.#left === null ? 0 : this[nextDelay]())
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
    const [core, repeat] = [this[coreOf], unpack(this.#repeat)]
    if (!core.takesNotes || this[handleOf] < 0) core.writable()
    if (repeat !== 0 && this[handleOf] !== 0 && this.#left === null) {
      journal.noteRestart(core.unsettledId, this[handleOf], this[optionsOf], repeat)
      return
    }
    this.stop()
    if (repeat !== 0) this[begin](repeat, repeat)
  }

  /** Also drops pending events. `start()` goes on with the time that was left. */
  override stop(): void {
    const [core, handle] = [this[coreOf], this[handleOf]]
    if (handle === 0) return
    if (!core.takesNotes) core.writable()
    if (this[handleOf] < 0) {
      this.#left = microsecondsFor(journal.strikeStart(~handle))
      this[handleOf] = 0
    } else if (this.#left === null) {
      journal.noteStop(core.unsettledId, this, this[handleOf])
      this.#left = ASKED
      this[release]()
    } else {
      // It was only fed.
      super.stop()
    }
  }

  /** @internal */
  [nextDelay](): number {
    if (this.#left === ASKED) journal.settle()
    return typeof this.#left === 'number' ? this.#left / 1e6 : unpack(this.#after)
  }

  /** @internal */
  [begin](after: number, repeat: number): void {
    // First, because an `async_hooks` callback could do anything.
    const context = captureContext()
    const core = this[coreOf]
    if (!core.takesNotes || this[handleOf] !== 0) return this[beginNow](after)
    this[handleOf] = ~journal.noteStart(core.unsettledId, this, this[optionsOf], after, repeat, context)
    this.#left = null
  }

  /** @internal */
  [beginNow](after: number): void {
    this[coreOf].writable()
    this.#left = Number.isFinite(after * 1e6) ? after * 1e6 : microsecondsFor(after)
    super[activate]()
  }

  /** @internal */
  override [activate](): void {
    this[begin](this[nextDelay](), unpack(this.#repeat))
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    const launched = native.timerStart(id, handle, options, this[nextDelay](), unpack(this.#repeat))
    this.#left = null
    return launched
  }

  /** @internal */
  [started](handle: number, context: AsyncResource | undefined): void {
    this[coreOf].enlist((this[handleOf] = handle), this)
    if (context !== undefined) this[coreOf].setContext(handle, context)
  }

  /** @internal */
  [stopped](left: number): void {
    if (this.#left === ASKED) this.#left = Number.isNaN(left) ? null : microsecondsFor(left)
  }

  /** @internal */
  override [describe](): object {
    return { remaining: this.remaining, repeat: this.repeat }
  }
}
