import { scheduler } from 'node:timers/promises'

import { native } from '../runtime/native.js'
import { refusal } from '../support/errors.js'
import * as validate from '../support/validate.js'

export interface MockClockOptions {
  /** What the wall clock shows at first. A number is seconds since the epoch. Default: the real time. */
  now?: Date | number | undefined
}

/** A clock that moves only when told to. It is exact to a microsecond. */
export interface MockClock {
  /**
   * Fires the timers and periodics of attached loops that fall due within `seconds`, in order and each at its own time.
   * Promise jobs run in between.
   */
  advance(seconds: number): Promise<void>
  /** Steps the wall clock, either way. Periodics react as to a real step; timers do not. */
  setTime(date: Date | number): void
  /** Real time again. Timers keep the time that they have left. Safe twice. */
  restore(): void
  /** `restore()`, for `using`. */
  [Symbol.dispose](): void
}

/**
 * Stops time for this thread's loops, `Ev.time()` and `Ev.sleep`. `Date` and Node's timers are left alone.
 *
 * @example
 * ```ts
 * import { sleep } from 'libev/promises'
 * import { mockClock } from 'libev/testing'
 *
 * const clock = mockClock()
 * void sleep(86_400).then(() => console.log('a day later'))
 * await clock.advance(86_400)
 * clock.restore()
 * // Prints: a day later
 * ```
 */
export function mockClock(options?: MockClockOptions): MockClock {
  const { now = native.Ev.time() } = validate.knownOptions(options, ['now'])
  native.mockBegin(validate.moment('options.now', now))
  let [isRestored, isAdvancing] = [false, false]

  const refuseIfRestored = (): void => {
    if (isRestored) throw refusal('ERR_EV_INVALID_STATE', 'The mock clock has been restored')
  }
  const restore = (): void => {
    if (!isRestored) native.mockEnd()
    isRestored = true
  }
  return {
    async advance(seconds) {
      refuseIfRestored()
      if (isAdvancing) throw refusal('ERR_EV_INVALID_STATE', 'advance() is under way: await it first')
      const deadline = native.mockDeadline(validate.duration('seconds', seconds))!
      isAdvancing = true
      try {
        // The loops fire their timers themselves, in their usual turns. No fake timers replace this way to wait for those.
        do await scheduler.yield()
        while (!isRestored && !native.mockStep(deadline))
      } finally {
        isAdvancing = false
      }
    },
    setTime(date) {
      refuseIfRestored()
      native.mockSetWall(validate.moment('date', date))
    },
    restore,
    [Symbol.dispose]: restore,
  }
}
