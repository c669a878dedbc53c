import { Ev, EvTimer } from 'libev'

import { clock, noop, resultOf, root } from '../support/fixtures.mjs'
import { everyMode, isEmulated, isLinux, newLoop, test } from '../support/test.mjs'

everyMode('timers fire in order, once, and stop', async (t, { loop, run }) => {
  const calls = []
  for (const after of [0.2, -5, 0.1, 0])
    loop.timer(after, 0, (timer, revents) => calls.push([after, revents, timer.isActive]))
  t.false(await run())
  t.deepEqual(
    calls,
    [-5, 0, 0.1, 0.2].map((after) => [after, Ev.TIMER, false]),
  )
})

everyMode('timers with the same delay fire in the order of their starts', async (t, { loop, run }) => {
  const order = []
  for (let index = 0; index < 100; index++) {
    loop.timer(0.001, 0, () => order.push(index))
    // Some clocks tick only ten times in a microsecond.
    Ev.sleep(1e-6)
  }
  await run()
  t.deepEqual(order, [...Array(100).keys()])
})

everyMode('a timer counts from the call, however stale the cached time', async (t, { loop, run }) => {
  const starts = {
    create: (callback) => loop.timer(0.02, 0, callback),
    set: (callback) => loop.timer(0, 0, callback).set(0.02, 0),
    again: (callback) => loop.timer(0, 0.02, callback).again(),
  }
  for (const begin of Object.values(starts)) {
    Ev.sleep(0.03)
    const began = clock()
    let waited
    begin((timer) => {
      waited = clock() - began
      timer.stop()
    })
    await run()
    t.true(waited >= 0.02, `It waited ${waited} s`)
  }
})

everyMode(
  'a 250 µs repeat is never early, and at its best less than a period late',
  async (t, { loop, run }) => {
    const [began, lateness] = [clock(), []]
    let [previous, shortestGap] = [began, Infinity]
    loop.timer(250e-6, 250e-6, (timer) => {
      const now = clock()
      if (lateness.push(now - began - (lateness.length + 1) * 250e-6) === 400) timer.stop()
      ;[previous, shortestGap] = [now, Math.min(shortestGap, Math.abs(now - previous - 250e-6))]
    })
    await run()
    t.true(Math.min(...lateness) >= 0)
    // With waits of whole milliseconds, every gap would be near 0 or above 1 ms.
    if (isLinux && !isEmulated) t.true(shortestGap < 100e-6, `The best gap was off by ${shortestGap} s`)
  },
)

everyMode('far timers stay quiet beside a near one', async (t, { loop, run }) => {
  const far = [30 * 86400, 1e12, Number.MAX_VALUE].map((after) => loop.timer(after, 0, () => t.fail()))
  loop.timer(0.01, 0, () => loop.stop())
  t.true(await run())
  t.true(far[0].remaining > 30 * 86400 - 100 && far[0].remaining < 30 * 86400)
})

everyMode('again puts a timeout off, starts it, or stops it', async (t, { loop, run }) => {
  let [lastAgain, fired] = [0, 0]
  const timeout = loop.timer(1000, 0.03, (timer) => {
    fired = clock()
    timer.repeat = 0
    timer.again()
  })
  timeout.stop()
  for (const after of [0, 0.01, 0.02]) {
    const putOff = () => {
      lastAgain = clock()
      timeout.again()
    }
    loop.timer(after, 0, putOff, null, 1)
  }
  t.false(await run())
  t.true(fired - lastAgain >= 0.03)
})

everyMode('a change of repeat takes effect at the next firing', async (t, { loop, run }) => {
  let calls = 0
  loop.timer(0, 0.001, (timer) => ++calls === 2 && (timer.repeat = 0))
  await run()
  t.is(calls, 3)
})

test('remaining runs down, stands still while stopped, and start goes on from there', (t) => {
  t.is(EvTimer.createStopped(5, 0, noop).remaining, 5)
  const timer = newLoop(t).timer(100, 0, noop)
  Ev.sleep(0.02)
  timer.stop()
  const left = timer.remaining
  t.true(left <= 99.98 && left > 50)
  Ev.sleep(0.01)
  t.is(timer.remaining, left)
  timer.start()
  t.true(timer.remaining <= left)
  timer.stop()
  timer.set(7, 1)
  t.deepEqual([timer.remaining, timer.repeat, timer.isActive], [7, 1, false])
})

test('a timer that has run out starts with its whole delay', (t) => {
  const loop = newLoop(t)
  const timer = loop.timer(0.02, 0, noop)
  loop.run()
  t.is(timer.remaining, 0)
  const began = clock()
  timer.start()
  loop.run()
  t.true(clock() - began >= 0.02)
})

everyMode('thousands of timers all fire, none early', async (t, { loop, run }) => {
  let [fired, early] = [0, 0]
  const onTime = (timer) => {
    fired++
    if (clock() < timer.data) early++
  }
  for (let index = 0; index < 5000; index++) {
    const after = 0.06 + (index % 997) / 20000
    loop.timer(after, 0, onTime, clock() + after)
  }
  await run()
  t.deepEqual([fired, early], [5000, 0])
})

test('any delay reads back exactly', (t) => {
  for (const seconds of [
    0,
    1e-6,
    1e-9,
    0.1,
    1 / 3,
    2147.483648,
    1e10,
    2 ** 53,
    1e300,
    Number.MAX_VALUE,
    Number.MIN_VALUE,
  ]) {
    const timer = EvTimer.createStopped(-seconds || 0, seconds, noop)
    t.deepEqual([timer.remaining, timer.repeat], [-seconds || 0, seconds])
    timer.again()
    timer.stop()
    t.true(Number.isFinite(timer.remaining) && timer.remaining <= seconds + 1e-6, `${seconds}`)
  }
})

test('a timer that is stopped just as it falls due has no negative zero left', (t) => {
  const loop = newLoop(t)
  loop.suspend()
  const timer = loop.timer(-4e-7, 0, noop)
  timer.stop()
  t.is(timer.remaining, 0)
})

everyMode(
  'a short timer stays precise among many long ones',
  async (t, { loop, run }) => {
    for (let index = 0; index < 2000; index++) loop.timer(1000, 0, noop).unref()
    const times = []
    loop.timer(0, 0.00025, (timer) => {
      timer.again()
      if (times.push(clock()) === 200) timer.stop()
    })
    await run()
    const shortest = Math.min(...times.slice(1).map((time, index) => time - times[index]))
    t.true(shortest < 0.00095, `${shortest}`)
  },
  'sleeps shorter than 1 ms',
  'native speed',
)

test('timers work without SharedArrayBuffer', async (t) => {
  const main = ({ require, data }) => {
    delete globalThis.SharedArrayBuffer
    const { Ev, EvTimer } = require(data)
    const timer = new EvTimer(1000, 0.001, () => {
      timer.stop()
      console.log(timer.remaining < 1)
    })
    timer.again()
    Ev.run()
  }
  t.true(await resultOf(t, main, { data: `${root}dist/index.js`, isBare: true }))
})
