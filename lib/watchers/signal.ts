import type { LoopId, WatcherHandle } from '../../index.js'
import { activate, coreOf, describe, startNative, fetchEvent, release, replace } from '../core/protocol.js'
import { native } from '../runtime/native.js'
import type { SignalClient } from '../signals/client.js'
import { clientOf } from '../signals/index.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

/** A signal's number or name. Real-time signals are named as `kill -l` names them. */
export type Signal =
  | number
  | NodeJS.Signals
  | 'SIGRTMIN'
  | 'SIGRTMAX'
  | `SIGRTMIN+${number}`
  | `SIGRTMAX-${number}`

/**
 * Fires after a signal has arrived. `process.on` listeners get it too.
 *
 * @example
 * ```ts
 * import { Ev, EvSignal } from 'libev'
 *
 * new EvSignal('SIGHUP', (watcher) => {
 *   console.log('reloading')
 *   watcher.stop()
 * })
 * Ev.attach()
 * process.kill(process.pid, 'SIGHUP')
 * // Prints: reloading
 * ```
 */
export class EvSignal<Data = unknown> extends EvWatcher<Data> {
  #signum: number
  /** The one that counts it, while it is active. */
  #client: SignalClient | undefined

  /** Starts watching on the default loop. */
  constructor(signal: Signal, callback: Callback<EvSignal<Data>>, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    const signum = native.signalNumber(signal)
    super(callback, data, priority, placement)
    this.#signum = signum
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvSignal<Data>>
  ): EvSignal<Data> {
    return placed(STOPPED, EvSignal<Data>, parameters)
  }

  /** The signal's number. */
  get signum(): number {
    return this.#signum
  }

  /** Changes the signal. An active watcher restarts. */
  set(signal: Signal): void {
    const signum = native.signalNumber(signal)
    const earlier = this.#client
    const hasRestarted = this[replace]((...slot) => this[startNative](...slot, signum))
    this.#signum = signum
    if (hasRestarted) earlier?.unwatch(this[coreOf].id, 1)
  }

  /** @internal */
  [startNative](
    id: LoopId,
    handle: WatcherHandle | null,
    options: number,
    signum: number = this.#signum,
  ): WatcherHandle {
    const client = clientOf(signum)
    try {
      client?.watch(id)
      const started = native.signalStart(id, handle, options, signum)
      this.#client = client
      return started
    } catch (error) {
      client?.unwatch(id, 1)
      throw error
    }
  }

  /** @internal */
  override [release](): void {
    super[release]()
    const client = this.#client
    this.#client = undefined
    client?.unwatch(this[coreOf].id, 1)
  }

  /** @internal */
  override [fetchEvent](): void {
    this.#client?.owner.watcherCalled()
  }

  /** @internal */
  override [describe](): object {
    return { signum: this.#signum }
  }
}
