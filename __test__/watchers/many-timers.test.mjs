// Beyond 1,024 timers a loop keeps them in a timing wheel, which nobody may notice.
import { Ev } from 'libev'

import { clock, noop } from '../support/fixtures.mjs'
import { everyMode, newLoop, test } from '../support/test.mjs'

const scatter = (index) => (index * 0.6180339887498949) % 1
const indices = (length) => Array.from({ length }, (_, index) => index)

/** These fill libev's heap, so that later timers go to the wheel. */
function addCrowd(loop) {
  for (let index = 0; index < 1100; index++) loop.timer(1e4, 0, noop).unref()
}

/** Time stands still meanwhile, so the delays alone decide the order. */
function atOneInstant(loop, act) {
  loop.suspend()
  const result = act()
  loop.verify()
  loop.resume()
  return result
}

/** Records between which times each timer is due, and checks the order and the time of its firing. */
class Checker {
  fired = []
  #deadlines = new Map()

  onTime = (timer) => this.fired.push({ timer, at: clock(), ...this.#deadlines.get(timer) })

  arm(delay, start) {
    const earliest = clock() + delay
    const timer = start()
    this.#deadlines.set(timer, { earliest, latest: clock() + delay })
    return timer
  }

  /** A microsecond allows for the rounding of two clocks. */
  faults() {
    let reached = -Infinity
    return this.fired.flatMap(({ at, earliest, latest }, place) => {
      reached = Math.max(reached, earliest)
      if (at < earliest - 1e-6) return [`${place} is early`]
      return latest < reached - 1e-6 ? [`${place} is out of order`] : []
    })
  }
}

for (const [title, backlog] of [
  ['as they fall due', 0],
  ['from a backlog', 0.2],
]) {
  everyMode(`many timers fire in order and never early, ${title}`, async (t, { loop, run }) => {
    const checker = new Checker()
    const onTime = (timer) => {
      checker.onTime(timer)
      timer.stop()
    }
    const timers = indices(6000).map((index) => {
      const delay = 0.3 * scatter(index)
      return checker.arm(delay, () => loop.timer(delay, 0, onTime))
    })
    // Some are stopped, some put off and some brought forward.
    timers.forEach((timer, index) => {
      if (index % 4 === 0) timer.stop()
      if (index % 4 !== 1) return
      timer.repeat = 0.001 + 0.3 * scatter(index * 7)
      checker.arm(timer.repeat, () => {
        timer.again()
        return timer
      })
    })
    loop.verify()
    Ev.sleep(backlog)
    await run()
    loop.verify()
    t.deepEqual(checker.faults(), [])
    t.deepEqual([checker.fired.length, new Set(checker.fired.map(({ timer }) => timer)).size], [4500, 4500])
  })
}

test('one iteration fires all of many timers that are due, by priority, and nothing else', (t) => {
  const [loop, calls] = [newLoop(t), []]
  addCrowd(loop)
  for (const index of indices(3000)) {
    const delay = index % 3 === 2 ? 500 : 0.1 * scatter(index)
    const timer = loop.timer(delay, 0, () => calls.push(index % 3), undefined, index % 6 === 1 ? 1 : 0)
    if (index % 6 === 4) timer.priority = 1
  }
  Ev.sleep(0.11)
  loop.run(Ev.RUN_NOWAIT)
  t.deepEqual(calls, [...Array(1000).fill(1), ...Array(1000).fill(0)])
})

test('timers in the wheel repeat without drift, and fire once for all that they missed', (t) => {
  const loop = newLoop(t)
  addCrowd(loop)
  const calls = new Map()
  const count = (timer) => calls.set(timer, (calls.get(timer) ?? 0) + 1)
  const started = clock()
  const [slow, fast] = [loop.timer(0.02, 1000, count), loop.timer(0.021, 0.001, count)]
  const [late, since] = [loop.timer(0.03, 0, count), clock()]
  Ev.sleep(0.1)
  loop.run(Ev.RUN_NOWAIT)
  t.deepEqual(
    [...calls],
    [
      [slow, 1],
      [fast, 1],
      [late, 1],
    ],
  )
  t.deepEqual([slow.isActive, fast.isActive, late.isActive], [true, true, false])
  const [before, remaining, after] = [clock(), slow.remaining, clock()]
  t.true(before + remaining <= since + 1000.020001 && after + remaining >= started + 1000.019999)
  loop.run(Ev.RUN_NOWAIT)
  t.is(calls.get(fast), 2)
})

test('timers in the wheel keep their time, from milliseconds to centuries, and through a suspension', (t) => {
  const loop = newLoop(t)
  addCrowd(loop)
  const delays = [0.5, 3, 70, 5000, 3e5, 2e7, 1e9, 1e10]
  loop.suspend()
  const timers = delays.map((delay) => loop.timer(delay, 0, noop))
  Ev.sleep(0.05)
  timers.forEach((timer, index) => t.true(Math.abs(timer.remaining - delays[index]) < 1e-5))
  loop.verify()
  const resumed = clock()
  loop.resume()
  for (const [index, timer] of timers.entries()) {
    timer.stop()
    const used = delays[index] - timer.remaining
    t.true(used > -1e-5 && used < clock() - resumed + 1e-5, `${delays[index]}: ${used}`)
  }
})

test('a loop that waits for a timer in the wheel counts one iteration', (t) => {
  const loop = newLoop(t)
  addCrowd(loop)
  let calls = 0
  loop.timer(0.15, 0, () => calls++)
  for (const index of indices(100)) loop.timer(0.1 * scatter(index), 0, noop).stop()
  loop.run(Ev.RUN_ONCE)
  t.deepEqual([calls, loop.iteration], [1, 1])
})

test('the wheel stays sound while other timers come and go', (t) => {
  const [loop, calls] = [newLoop(t), []]
  addCrowd(loop)
  const kept = indices(50).map((index) => loop.timer(100 + index, 0.2 - index / 500, noop))
  for (const index of indices(20_000)) loop.timer(1 + 1000 * scatter(index), 0, noop).stop()
  loop.verify()
  atOneInstant(loop, () => {
    for (const [index, timer] of kept.entries()) {
      timer.setCallback(() => {
        calls.push(index)
        timer.stop()
      })
      timer.again()
    }
  })
  loop.run()
  t.deepEqual(calls, indices(50).toReversed())
})

everyMode(
  'among very many timers, a callback can stop the timer that comes next',
  async (t, { loop, run }) => {
    const calls = []
    const onTime = ({ data }) => {
      calls.push(data)
      timers[data + 1].stop()
    }
    const timers = atOneInstant(loop, () =>
      indices(20_000).map((index) => loop.timer(index / 1e7, 0, onTime, index)),
    )
    Ev.sleep(0.003)
    await run()
    t.deepEqual(
      calls,
      indices(10_000).map((index) => index * 2),
    )
  },
)
