import { isMocked } from '../core/mock-time.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { type SpinOptions, spinOf } from '../support/spin.js'
import * as validate from '../support/validate.js'
import type { EvTimer } from '../watchers/timer.js'
import type { EvWatcher } from '../watchers/watcher.js'
import { type OptionArguments, firstEvent } from './first-event.js'
import type { Options } from './options.js'
import type { PublicFunction } from './call-site.js'
import { sharedLoop } from './shared-loop.js'

export interface SleepOptions extends Options, SpinOptions {}

/** Starts a watcher that fires `lead` seconds before the time. */
type StartWatcher = (loop: EvLoop, lead: number, callback: () => void) => EvWatcher

/** Not by the loop's `spin`, for which every other wait would pay too. It gives up if a clock does not go on as expected. */
function keepAwake(loop: EvLoop, spin: number): EvWatcher {
  const end = native.clock() + 2 * spin
  return loop.idle((idle) => (isMocked() || native.clock() > end) && idle.stop()).unref()
}

function waitForTime(
  caller: PublicFunction,
  given: OptionArguments<SleepOptions>,
  startWatcher: StartWatcher,
): Promise<void> {
  return firstEvent<void, SleepOptions>(
    caller,
    given,
    (loop, add, finish, options) => {
      const spin = spinOf('options.spin', options.get('spin', 0))
      add(startWatcher(loop, 0, () => finish()))
      if (spin > 0) add(startWatcher(loop, spin, () => add(keepAwake(loop, spin))))
    },
    false,
  )
}

const wake = (timer: EvTimer<() => void>): void => (0, timer.data)()

/**
 * Resolves after `seconds`, from microseconds to years, and never earlier.
 *
 * @example
 * ```ts
 * import { sleep } from 'libev/promises'
 *
 * const began = performance.now()
 * await sleep(0.0025)
 * console.log(performance.now() - began >= 2.5)
 * // Prints: true
 * ```
 */
export function sleep(seconds: number, options?: SleepOptions): Promise<void>
/** With the options in third place, as `setTimeout` of `node:timers/promises` has them. */
export function sleep(seconds: number, value: undefined, options?: SleepOptions): Promise<void>
export function sleep(seconds: number, first?: SleepOptions, second?: SleepOptions): Promise<void> {
  if (first === undefined && second === undefined)
    return new Promise((resolve) => sharedLoop().timer(validate.finite('seconds', seconds), 0, wake, resolve))
  return waitForTime(sleep, [first, second], (loop, lead, callback) =>
    loop.timer(validate.finite('seconds', seconds) - lead, 0, callback),
  )
}

/**
 * Resolves when the wall clock reaches `date`, whatever happens to it meanwhile. A number is seconds since the epoch.
 *
 * @example
 * ```ts
 * import { until } from 'libev/promises'
 *
 * await until(new Date(Date.now() + 20))
 * console.log('It is time.')
 * // Prints: It is time.
 * ```
 */
export function until(date: Date | number, options?: SleepOptions): Promise<void>
export async function until(date: Date | number, ...given: OptionArguments<SleepOptions>): Promise<void> {
  const at = validate.moment('date', date)
  await waitForTime(until, given, (loop, lead, callback) => loop.periodic(at - lead, 0, null, callback))
}
