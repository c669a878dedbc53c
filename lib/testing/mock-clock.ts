import { native } from '../runtime/native.js'
import { evError } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { takeTurn } from './turns.js'

export interface MockClockOptions {
  /** What the wall clock shows at first. A number is seconds since the epoch. Default: the real time. */
  now?: Date | number | undefined
}

/** A clock that moves only when told to. It shows whole microseconds, and never drifts. */
export interface MockClock {
  /**
   * Fires the timers and periodics of attached loops that fall due within `seconds`, in order and each at its own time.
   * Promise jobs and immediates run in between.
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
  const id = native.mockBegin(validate.moment('options.now', now))
  let isAdvancing = false

  const isRestored = (): boolean => native.mockId() !== id
  const refuseIfRestored = (): void => {
    if (isRestored()) throw evError('ERR_EV_INVALID_STATE', 'The mock clock has been restored')
  }
  const restore = (): void => {
    if (!isRestored()) restoreClock()
  }
  return {
    async advance(seconds) {
      refuseIfRestored()
      if (isAdvancing) throw evError('ERR_EV_INVALID_STATE', 'advance() is under way: await it first')
      native.mockAdvance(validate.duration('seconds', seconds))
      isAdvancing = true
      try {
        let hasImmediates: boolean | null
        do hasImmediates = await takeTurn()
        while (!isRestored() && !native.mockStep(hasImmediates))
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

/**
 * Restores this thread's mock clock, if there is one. It is for an `afterEach`: a test that times out never gets to
 * restore its own.
 *
 * @example
 * ```ts
 * import { Ev } from 'libev'
 * import { mockClock, restoreClock } from 'libev/testing'
 *
 * mockClock({ now: 0 })
 * restoreClock()
 * console.log(Ev.time() > 0)
 * // Prints: true
 * ```
 */
export function restoreClock(): void {
  native.mockEnd()
}
