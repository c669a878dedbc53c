import { Ev } from 'libev'
import { mockClock, restoreClock } from 'libev/testing'

export const [HOUR, DAY, START] = [3600, 86_400, 1_800_000_000]

/** A mock clock for the length of a test. */
export function mock(t, now = START) {
  t.teardown(restoreClock)
  return mockClock({ now })
}

/** The seconds since `START`, without the rounding error of so large a number. */
export const since = () => Math.round((Ev.time() - START) * 1e6) / 1e6

export async function immediates(count) {
  for (let index = 0; index < count; index++) await new Promise((resolve) => setImmediate(resolve))
}
