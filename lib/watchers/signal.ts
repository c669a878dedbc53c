import { activate, describe, launch, release, replace } from '../core/protocol.js'
import { native } from '../native.js'
import { pinned, unpin } from '../signal-pins.js'
import { type Callback, EvWatcher, type Placement, STOPPED } from './watcher.js'

/** A signal's number or name. */
export type Signal = number | NodeJS.Signals | 'SIGRTMIN' | 'SIGRTMAX'

/** Fires after a signal has arrived. `process.on` listeners get it too. Only one loop may watch a given signal. */
export class EvSignal<Data = unknown> extends EvWatcher<Data> {
  #signum: number
  #isPinned = false

  /** Starts watching on the default loop. */
  constructor(signal: Signal, callback: Callback<EvSignal<Data>>, data?: Data, priority?: number)
  /** @internal */
  constructor(
    signal: Signal,
    callback: Callback<EvSignal<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(
    signal: Signal,
    callback: Callback<EvSignal<Data>>,
    data?: Data,
    priority = 0,
    placement?: Placement,
  ) {
    const signum = native.signalNumber(signal)
    super(callback, data, priority, placement)
    this.#signum = signum
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    signal: Signal,
    callback: Callback<EvSignal<Data>>,
    data?: Data,
    priority?: number,
  ): EvSignal<Data> {
    return new EvSignal(signal, callback, data, priority, STOPPED)
  }

  /** The signal's number. */
  get signum(): number {
    return this.#signum
  }

  /** Changes the signal. An active watcher restarts. */
  set(signal: Signal): void {
    const signum = native.signalNumber(signal)
    if (this[replace]((...slot) => pinned(signum, () => native.signalStart(...slot, signum))))
      unpin(this.#signum)
    this.#signum = signum
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    const started = pinned(this.#signum, () => native.signalStart(id, handle, options, this.#signum))
    this.#isPinned = true
    return started
  }

  /** @internal */
  override [release](): void {
    super[release]()
    if (this.#isPinned) unpin(this.#signum)
    this.#isPinned = false
  }

  /** @internal */
  override [describe](): object {
    return { signum: this.#signum }
  }
}
