import { isMocked, skipsSleep } from '../core/mock-time.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { type SpinOptions, spinOf } from '../support/spin.js'
import * as validate from '../support/validate.js'
import type { EvWatcher } from '../watchers/watcher.js'
import { block } from './private-loop.js'
import { type RestartOptions, restartOf, restarting } from './restart.js'

export interface SleepOptions extends RestartOptions, SpinOptions {}

const ignore = (): void => {}

/** `left` gives the seconds that a mock clock must jump. */
function blockOnWatcher(
  options: SleepOptions | undefined,
  left: () => number,
  start: (loop: EvLoop) => EvWatcher,
): void {
  const spin = spinOf('options.spin', options?.spin ?? 0)
  restarting(restartOf(options), () => {
    // Under a mock it only checks for signals.
    block(isMocked() ? 0 : Infinity, (loop, add) => {
      loop.spin = spin
      add(start(loop))
    })
    skipsSleep(left())
  })
}

/**
 * Blocks for `seconds`, and never less.
 *
 * @example
 * ```ts
 * import { sleep } from 'libev/sync'
 *
 * const began = performance.now()
 * sleep(0.0025, { spin: 0.0005 })
 * console.log(performance.now() - began >= 2.5)
 * // Prints: true
 * ```
 */
export function sleep(seconds: number, options?: SleepOptions): void {
  const deadline = native.clock() + validate.finite('seconds', seconds)
  blockOnWatcher(
    options,
    () => seconds,
    (loop) => loop.timer(deadline - native.clock(), 0, ignore),
  )
}

/** Blocks until the wall clock reaches `date`, whatever happens to it meanwhile. A number is seconds since the epoch. */
export function until(date: Date | number, options?: SleepOptions): void {
  const at = validate.moment('date', date)
  blockOnWatcher(
    options,
    () => at - native.Ev.time(),
    (loop) => loop.periodic(at, 0, null, ignore),
  )
}
