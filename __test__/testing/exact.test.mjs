// The mock clock counts in whole microseconds: nothing drifts, and nothing comes early.
import fc from 'fast-check'
import { Ev } from 'libev'
import { sleep, until } from 'libev/promises'
import * as sync from 'libev/sync'
import { mockClock, restoreClock } from 'libev/testing'

import { noop } from '../support/fixtures.mjs'
import { newLoop, test } from '../support/test.mjs'
import { DAY, START, mock, since } from './helpers.mjs'

const seed = Number(process.env.LIBEV_TEST_SEED ?? 1)
const toMicroseconds = (seconds) => Math.trunc(seconds) * 1e6 + Math.round((seconds % 1) * 1e6)

/** `undefined` is the real time. */
const dates = fc.option(fc.double({ min: 0, max: 2 ** 31, noNaN: true }), { nil: undefined })

const WAITS = {
  sleep,
  until: (seconds) => until(Ev.time() + seconds),
  'a sleep until a date': (seconds) => sleep(Ev.time() + seconds - Ev.time()),
}

for (const [name, wait] of Object.entries(WAITS)) {
  test(`${name} ends in its own microsecond, whatever the date`, async (t) => {
    t.teardown(restoreClock)
    const delays = fc.array(fc.oneof(fc.integer({ min: 2, max: 1e6 }), fc.integer({ min: 2, max: 1e13 })))
    const property = fc.asyncProperty(dates, delays, async (now, all) => {
      const clock = mockClock({ now })
      let expected = toMicroseconds(Ev.time())
      for (const microseconds of all) {
        let seen
        void wait(microseconds / 1e6).then(() => (seen = toMicroseconds(Ev.time())))
        await clock.advance((microseconds - 1) / 1e6)
        t.is(seen, undefined)
        await clock.advance(1e-6)
        t.is(seen, (expected += microseconds))
      }
    })
    await fc.assert(property.afterEach(restoreClock), { seed })
  })
}

test('advance reaches a sleep of the same length, whole microseconds or not', async (t) => {
  const delays = fc.array(fc.double({ min: 0, max: 100, noNaN: true }))
  const fractions = fc.array(fc.integer({ min: 1, max: 1e5 }).map((divisor) => 1 / divisor))
  const property = fc.asyncProperty(dates, fc.oneof(delays, fractions), async (now, all) => {
    const clock = mockClock({ now })
    for (const seconds of all) {
      let isOver = false
      void sleep(seconds).then(() => (isOver = true))
      await clock.advance(seconds)
      t.true(isOver)
    }
  })
  await fc.assert(property.afterEach(restoreClock), { seed })
})

test('a chain of sleeps does not drift, beside however many others', async (t) => {
  const [clock, times] = [mock(t), []]
  void (async () => {
    while (times.length < 100) {
      for (let count = 0; count < 50; count++) void sleep(1)
      await sleep(DAY + 0.1)
      times.push(since())
    }
  })()
  await clock.advance(100 * DAY + 10)
  t.deepEqual(
    times,
    Array.from({ length: 100 }, (_, index) => ((index + 1) * (10 * DAY + 1)) / 10),
  )
})

for (const now of [0, START]) {
  test(`fractions of a microsecond add up (from ${now})`, async (t) => {
    const [clock, loop] = [mock(t, now), newLoop(t)]
    for (const rate of [3, 7, 60, 1024]) {
      const [began, counts] = [Ev.time(), { timer: 0, periodic: 0, sleeps: 0 }]
      const watchers = [
        loop.timer(1 / rate, 1 / rate, () => counts.timer++),
        loop.periodic(began, 1 / rate, null, () => counts.periodic++),
      ]
      void (async () => {
        for (; counts.sleeps < rate; counts.sleeps++) await sleep(1 / rate)
      })()
      loop.attach()
      for (let step = 0; step < rate; step++) await clock.advance(1 / rate)
      t.deepEqual([counts, Ev.time() - began], [{ timer: rate, periodic: rate, sleeps: rate }, 1])
      for (const watcher of watchers) watcher.stop()
    }
  })
}

test('a repeating timer and a periodic keep to their microsecond, also after years', (t) => {
  const loop = newLoop(t)
  mock(t, START + 0.123_456)
  Ev.sleep(10 * 365 * DAY)
  for (const microseconds of [1, 100, 100_000, 333_333]) {
    const [began, interval] = [toMicroseconds(Ev.time()), microseconds / 1e6]
    const expected = Array.from({ length: 3000 }, (_, index) => began + (index + 1) * microseconds)
    const [byTimer, byPeriodic] = [[], []]
    const noteIn = (times) => (watcher) => times.push(toMicroseconds(Ev.time())) === 3000 && watcher.stop()
    loop.timer(interval, interval, noteIn(byTimer))
    loop.periodic(Ev.time(), interval, null, noteIn(byPeriodic))
    loop.run()
    t.deepEqual([byTimer, byPeriodic], [expected, expected])
  }
})

test('blocking sleeps do not drift', (t) => {
  mock(t)
  for (let round = 0; round < 1000; round++) {
    Ev.sleep(0.1)
    sync.sleep(0.007)
    sync.until(Ev.time() + 0.3)
  }
  t.is(since(), 407)
})

test('timers of one deadline fire in the order of their starts, however many, and also after restore', (t) => {
  const loop = newLoop(t)
  const clock = mock(t)
  Ev.sleep(365 * DAY)
  for (const isRestored of [false, true]) {
    const order = []
    for (let index = 0; index < 3000; index++) loop.timer(0.001, 0, () => order.push(index))
    if (isRestored) clock.restore()
    loop.run()
    t.deepEqual(order, [...Array(3000).keys()])
  }
})

test('a timer keeps its exact time through a stop, a change of priority and a suspension', (t) => {
  const [loop, log] = [newLoop(t), []]
  mock(t)
  const timer = loop.timer(10.000_001, 5, () => log.push(since()) === 2 && timer.stop())
  Ev.sleep(1)
  timer.stop()
  Ev.sleep(100)
  timer.start()
  timer.priority = 1
  loop.suspend()
  Ev.sleep(1000)
  loop.timer(1, 0, () => timer.remaining === 8.000_001 || log.push('wrong'))
  t.is(timer.remaining, 9.000_001)
  loop.resume()
  loop.run()
  t.deepEqual(log, [1110.000_001, 1115.000_001])
})

test('far beyond its exact range it still keeps the order, and it stops at its limit', async (t) => {
  const [clock, loop, log] = [mock(t, new Date('9999-01-01T00:00Z')), newLoop(t), []]
  loop.attach()
  const never = loop.timer(1e300, 1e300, noop)
  loop.timer(9e12, 1e300, () => log.push('far'))
  loop.timer(-1e300, 0, () => log.push('overdue'))
  loop.periodic(0, 0.1, null, (periodic) => log.push('tick') === 4 && periodic.stop())
  await clock.advance(0.2)
  t.deepEqual(log, ['overdue', 'tick', 'tick'])
  await clock.advance(9.5e12)
  t.deepEqual([log.slice(3), never.remaining], [['tick', 'far'], 1e300])
  await t.throwsAsync(clock.advance(1e12), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => Ev.sleep(1e12), { code: 'ERR_OUT_OF_RANGE' })
  clock.restore()
  t.is(never.remaining, 1e300)
  loop.verify()
})
