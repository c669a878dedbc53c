import type { LoopId, WatcherHandle } from '../../index.js'
import { activate, describe, startNative } from '../core/protocol.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

/** Fires after `send`, from any thread. Several sends before the callback count as one. */
export class EvAsync<Data = unknown> extends EvWatcher<Data> {
  readonly #address = native.asyncAddress()

  /** Starts watching on the default loop. */
  constructor(callback: Callback<EvAsync<Data>>, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    super(callback, data, priority, placement)
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvAsync<Data>>
  ): EvAsync<Data> {
    return placed(STOPPED, EvAsync<Data>, parameters)
  }

  /** Wakes the watcher that `handle` names, from any thread. Does nothing if that is stopped or gone. */
  static send(handle: number): void {
    native.asyncSend(validate.number('handle', handle))
  }

  /** Names this watcher for `EvAsync.send`. `postMessage` and `workerData` can carry it. */
  get handle(): number {
    return this.#address
  }

  /** Has the watcher fire in the next iteration, if it is active. */
  send(): void {
    native.asyncSend(this.#address)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return native.asyncStart(id, handle, options, this.#address)
  }

  /** @internal */
  override [describe](): object {
    return { handle: this.#address }
  }
}
