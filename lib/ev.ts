import type * as Binding from '../index.js'
import { skipsSleep } from './core/mock-time.js'
import { reserveStack } from './core/stack.js'
import { EvLoop, type RunOptions } from './loop.js'
import { native } from './runtime/native.js'
import * as validate from './support/validate.js'
import type { Signal } from './watchers/signal.js'

const functions = {
  /** Blocks this thread for at least `seconds`. */
  sleep: (seconds: number): void => {
    if (skipsSleep(validate.finite('seconds', seconds))) return
    const end = native.clock() + seconds
    // In pieces, with a call between them: that is where V8 notices that a Worker is being terminated.
    for (let left = seconds; left > 0; left = end - native.clock() + reserveStack(0)) native.sleepSlice(left)
  },
  /**
   * Blocks and calls callbacks until no keepalive watcher is active, or `stop` is called.
   * `flags` is 0 (the default), `RUN_ONCE` or `RUN_NOWAIT`. Returns whether keepalive watchers remain.
   */
  run: (flags?: number): boolean => EvLoop.defaultLoop().run(flags),
  /** As `run`, while Node's own loop goes on. Rejects with a callback's exception, or an `AbortError`. */
  runAsync: (options?: RunOptions): Promise<boolean> => EvLoop.defaultLoop().runAsync(options),
  /** Lets Node's loop drive the default loop until `detach`. A callback's exception is then uncaught. */
  attach: (): void => EvLoop.defaultLoop().attach(),
  /** Undoes `attach`. The watchers stay as they are. */
  detach: (): void => EvLoop.defaultLoop().detach(),
  /**
   * Ends the innermost run after this iteration (`BREAK_ONE`, the default) or all runs (`BREAK_ALL`),
   * or takes such a request back (`BREAK_CANCEL`).
   */
  stop: (how?: number): void => EvLoop.defaultLoop().stop(how),
  /** The default loop's backend: one of the `BACKEND_*` values. */
  backend: (): number => EvLoop.defaultLoop().backend(),
  /** How many runs of the default loop are under way. */
  depth: (): number => EvLoop.defaultLoop().depth,
  /** How often the default loop has polled. */
  iteration: (): number => EvLoop.defaultLoop().iteration,
  /** The default loop's cached time since the epoch. It stays the same for all callbacks of an iteration. */
  now: (): number => EvLoop.defaultLoop().now(),
  /** Refreshes the time that `now` returns. */
  nowUpdate: (): void => EvLoop.defaultLoop().nowUpdate(),
  /** Stops the clock of the default loop's timers until `resume`. The loop cannot run in between. */
  suspend: (): void => EvLoop.defaultLoop().suspend(),
  /** Ends a `suspend`: timers are delayed by its length, and periodics skip the times that they missed. */
  resume: (): void => EvLoop.defaultLoop().resume(),
  /** Checks the default loop's internal structures, and throws if they are inconsistent. */
  verify: (): void => EvLoop.defaultLoop().verify(),
  /** Makes the default loop's watchers of a signal pending, as if it had arrived. */
  feedSignalEvent: (signal: Signal): void => EvLoop.defaultLoop().feedSignalEvent(signal),
}

/** Constants, and the functions of this thread's default loop. All times are in seconds. */
export const Ev: Readonly<typeof Binding.Ev & typeof functions> = Object.freeze({
  ...native.Ev,
  ...functions,
})
