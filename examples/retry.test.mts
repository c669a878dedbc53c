// A unit test that passes days in milliseconds: retries with backoff, and a nightly job across a step of the clock.
// Install: npm install tsx
// Run: node --import tsx retry.test.mts
import assert from 'node:assert/strict'
import { afterEach, test } from 'node:test'

import { Ev } from 'libev'
import { sleep, ticks } from 'libev/promises'
import { mockClock, restoreClock } from 'libev/testing'

const [HOUR, DAY] = [3600, 86_400]

/** The code under test. It knows nothing of the mock. */
async function retry<Result>(attempt: () => Result): Promise<Result> {
  for (let delay = 60; ; delay = Math.min(delay * 4, 8 * HOUR)) {
    try {
      return attempt()
    } catch {
      await sleep(delay)
    }
  }
}

// Unlike `using`, this also works after a test that has timed out.
afterEach(restoreClock)

test('retries slow down to three a day', async () => {
  const clock = mockClock({ now: 0 })
  const minutes: number[] = []
  const result = retry(() => {
    minutes.push(Ev.time() / 60)
    if (Ev.time() < DAY) throw new Error('The server is down')
    return 'connected'
  })

  await clock.advance(2 * DAY)
  assert.equal(await result, 'connected')
  assert.deepEqual(minutes, [0, 1, 5, 21, 85, 341, 821, 1301, 1781])
})

test('a nightly job runs once for the nights that a sleeping laptop has missed', async () => {
  const clock = mockClock({ now: new Date('2030-01-01T12:00Z') })
  await using nights = ticks(DAY)
  const runs: string[] = []
  void (async () => {
    for await (const _ of nights) runs.push(new Date(Ev.time() * 1000).toISOString().slice(5, 16))
  })()

  await clock.advance(DAY)
  clock.setTime(new Date('2030-01-09T08:00Z'))
  await clock.advance(DAY)
  assert.deepEqual(runs, ['01-02T00:00', '01-09T08:00', '01-10T00:00'])
})
