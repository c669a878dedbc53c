import type { LoopId, WatcherHandle } from '../../index.js'
import type { LoopCore } from '../core/loop-core.js'
import { activate, coreOf, startNative, replace } from '../core/protocol.js'
import { wrongType } from '../support/errors.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

function coreOfLoop(other: EvLoop): LoopCore {
  const core = other?.[coreOf]
  if (core === undefined || core.owner !== other) throw wrongType('other', 'an EvLoop', other)
  core.writable()
  return core
}

function startEmbed(
  other: LoopCore,
  id: LoopId,
  handle: WatcherHandle | null,
  options: number,
): WatcherHandle {
  const started = native.embedStart(id, handle, options, other.id)
  other.markStarted()
  return started
}

function sweepByItself(watcher: EvEmbed): void {
  if (!watcher.other[coreOf].isClosed) watcher.sweep()
}

/** Fires when another loop has something to do. That loop needs one of `Ev.embeddableBackends()`. */
export class EvEmbed<Data = unknown> extends EvWatcher<Data> {
  #other: LoopCore

  /** Starts watching on the default loop. The callback must call `sweep()`; with `null`, that happens by itself. */
  constructor(other: EvLoop, callback?: Callback<EvEmbed<Data>> | null, data?: Data, priority: number = 0) {
    const placement = placementIn(arguments)
    const core = coreOfLoop(other)
    super(callback ?? sweepByItself, data, priority, placement)
    this.#other = core
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvEmbed<Data>>
  ): EvEmbed<Data> {
    return placed(STOPPED, EvEmbed<Data>, parameters)
  }

  /** The embedded loop. */
  get other(): EvLoop {
    return this.#other.owner as EvLoop
  }

  /** Changes the embedded loop. An active watcher restarts. */
  set(other: EvLoop): void {
    const core = coreOfLoop(other)
    this[replace]((...slot) => startEmbed(core, ...slot))
    this.#other = core
  }

  /** Runs one iteration of the embedded loop, without waiting. */
  sweep(): void {
    this.#other.run(native.Ev.RUN_NOWAIT)
  }

  /** Replaces the callback. With `null`, it sweeps by itself. */
  override setCallback(callback: Callback<this> | null): void {
    super.setCallback(callback === null ? sweepByItself : callback)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return startEmbed(this.#other, id, handle, options)
  }
}
