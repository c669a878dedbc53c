// A wait or an iterator can end by an event, an abort or a timeout. One object owns its watchers, so each way ends them all.
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { timeoutError } from '../support/errors.js'
import type { EvTimer } from '../watchers/timer.js'
import type { EvWatcher } from '../watchers/watcher.js'
import type { MergedOptions, Options } from './options.js'
import { sharedLoop } from './shared-loop.js'

/** Starts the watchers of a wait or an iterator, and passes each to `add`. */
export type StartWatchers = (
  loop: EvLoop,
  add: <Watcher extends EvWatcher>(watcher: Watcher) => Watcher,
) => void

/** All that one wait or iterator holds: its watchers, its timeout and its listener for an abort. */
export class WatcherGroup {
  readonly #watchers: EvWatcher[] = []
  readonly #stopListening: () => void
  readonly #fail: (error: Error) => void
  #timer: EvTimer | undefined

  /** An abort or a timeout stops it, and goes to `onFailure`. If `start` throws, nothing is left. */
  constructor(options: MergedOptions<Options>, start: StartWatchers, onFailure: (error: Error) => void) {
    this.#fail = (error) => {
      this.stop()
      onFailure(error)
    }
    this.#stopListening = options.onAbort(this.#fail)
    try {
      start(sharedLoop(), (watcher) => {
        this.#watchers.push(watcher)
        return watcher
      })
    } catch (error) {
      this.stop()
      throw error
    }
  }

  keepalive(value: boolean): void {
    for (const watcher of this.#watchers) watcher.keepalive(value)
  }

  /** Replaces the timeout. It has the lowest priority, so that an event of the same iteration wins. */
  setTimeout(seconds: number | undefined): void {
    this.#timer?.stop()
    if (seconds === undefined) return
    const expire = (): void => this.#fail(timeoutError(seconds))
    this.#timer = sharedLoop().timer(seconds, 0, expire, undefined, native.Ev.MINPRI).unref()
  }

  stop(): void {
    this.#stopListening()
    this.setTimeout(undefined)
    for (const watcher of this.#watchers) watcher.stop()
  }
}
