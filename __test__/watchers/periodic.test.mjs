import { Ev, EvPeriodic } from 'libev'

import { noop } from '../support/fixtures.mjs'
import { everyMode, newLoop, test } from '../support/test.mjs'

const isOnGrid = (time, offset, interval) =>
  Math.abs(((time - offset + interval / 2) % interval) - interval / 2) < 1e-5

everyMode('an absolute periodic fires once, not before its time', async (t, { loop, run }) => {
  const [at, calls] = [Ev.time() + 0.02, []]
  loop.periodic(at, 0, null, (watcher, revents) =>
    calls.push([Ev.time() >= at, revents, watcher.isActive, watcher.at()]),
  )
  t.false(await run())
  t.deepEqual(calls, [[true, Ev.PERIODIC, false, at]])
})

everyMode('an interval periodic keeps to its grid, and skips what it missed', async (t, { loop, run }) => {
  const times = []
  const periodic = loop.periodic(0.003, 0.01, null, (watcher) => {
    t.true(Ev.time() >= times.at(-1) && watcher.at() > loop.now())
    if (times.push(watcher.at()) === 2) Ev.sleep(0.05)
    if (times.length === 5) watcher.stop()
  })
  times.push(periodic.at())
  await run()
  t.true(times.every((time) => isOnGrid(time, 0.003, 0.01)))
  t.true(times[2] - times[1] > 0.035)
})

everyMode('a reschedule callback sets each time', async (t, { loop, run }) => {
  const answers = []
  const next = (watcher, now) => answers[answers.push(now + watcher.data) - 1]
  const onTime = (watcher) => {
    t.deepEqual([watcher.isActive, watcher.at(), Ev.time() >= answers.at(-2)], [true, answers.at(-1), true])
    if (answers.length === 4) watcher.stop()
  }
  t.is(loop.periodic(0, 0, next, onTime, 0.005).at(), answers[0])
  await run()
  t.is(answers.length, 4)
})

const BAD_ANSWERS = [
  [() => Number.NaN, 'ERR_OUT_OF_RANGE'],
  [() => Infinity, 'ERR_OUT_OF_RANGE'],
  [() => 'soon', 'ERR_INVALID_ARG_TYPE'],
  [() => undefined, 'ERR_INVALID_ARG_TYPE'],
  [
    () => {
      throw Object.assign(new Error('mine'), { code: 'MINE' })
    },
    'MINE',
  ],
  [(watcher) => watcher.getLoop().run(), 'ERR_EV_INVALID_STATE'],
  [(watcher) => watcher.getLoop().close(), 'ERR_EV_INVALID_STATE'],
  [(watcher) => watcher.getLoop().timer(0, 0, noop), 'ERR_EV_INVALID_STATE'],
  [(watcher) => watcher.again(), 'ERR_EV_INVALID_STATE'],
]

test('a reschedule callback that fails at the start is refused, and changes nothing', (t) => {
  const loop = newLoop(t)
  const active = loop.periodic(4e9, 0, null, noop).unref()
  for (const [answer, code] of BAD_ANSWERS) {
    t.throws(() => loop.periodic(0, 0, answer, noop), { code })
    t.throws(() => active.set(1, 2, answer), { code })
  }
  t.deepEqual([active.isActive, active.at(), active.offset, loop.run()], [true, 4e9, 4e9, false])
})

everyMode(
  'one that fails later ends the run and stops its watcher, whose firing is kept',
  async (t, { loop, run }) => {
    for (const [answer, code] of BAD_ANSWERS) {
      let [asked, fired] = [0, 0]
      const watcher = loop.periodic(
        0,
        0,
        (self, now) => (asked++ === 0 ? now : answer(self, now)),
        () => fired++,
      )
      await t.throwsAsync(run, { code })
      t.false(watcher.isActive)
      loop.verify()
      t.deepEqual([await run(), fired], [false, 1])
    }
  },
)

everyMode('a reschedule time in the past counts as now', async (t, { loop, run }) => {
  const [began, times] = [Ev.time(), []]
  loop.periodic(
    0,
    0,
    (_, now) => now - 3600,
    (watcher) => times.push(watcher.at()) === 3 && watcher.stop(),
  )
  await run()
  t.deepEqual(
    times.map((time) => time >= began && time <= Ev.time()),
    [true, true, true],
  )
})

everyMode(
  'a reschedule callback may stop its own watcher, and need not answer then',
  async (t, { loop, run }) => {
    for (const stopsAt of [1, 2, 4]) {
      let [asked, fired] = [0, 0]
      const next = (self, now) => {
        if (++asked < stopsAt) return now + 0.001
        self.stop()
        t.false(self.isActive)
      }
      const watcher = loop.periodic(0, 0, next, () => fired++)
      // The question comes before the firing, which is due all the same.
      t.deepEqual([await run(), watcher.isActive, asked, fired], [false, false, stopsAt, stopsAt - 1])
      loop.verify()
    }
  },
)

test('it may do so under set and again too, but may stop no other', (t) => {
  const loop = newLoop(t)
  const [periodic, other] = [loop.periodic(4e9, 0, null, noop), loop.timer(1, 0, noop).unref()]
  periodic.set(0, 0, (self) => self.stop())
  t.false(periodic.isActive)
  periodic.again()
  t.deepEqual([periodic.isActive, loop.run()], [false, false])
  t.throws(() => loop.periodic(0, 0, () => other.stop(), noop), { code: 'ERR_EV_INVALID_STATE' })
})

test('offset and interval take effect at again() or the next firing', (t) => {
  const loop = newLoop(t)
  const periodic = loop.periodic(4e9, 0, null, () => loop.stop())
  periodic.offset = 5
  t.is(periodic.at(), 4e9)
  periodic.again()
  t.is(periodic.at(), 5)
  periodic.interval = 3600
  t.true(loop.run())
  t.is(periodic.at() % 3600, 5)
})

test('set keeps the reschedule callback unless it is given', (t) => {
  const periodic = EvPeriodic.createStopped(0, 0, () => 5e9, noop)
  periodic.set(4e9, 0)
  periodic.again()
  t.is(periodic.at(), 5e9)
  periodic.set(4e9, 0, null)
  t.is(periodic.at(), 4e9)
  periodic.stop()
})

test('extreme offsets and intervals neither hang nor misplace it', (t) => {
  const loop = newLoop(t)
  for (const offset of [0, 1e300, -1e300, -0.5, 2 ** 80]) {
    for (const interval of [5e-324, 1e-9, 1e-6, 0.1, 1e300]) {
      const [before, at] = [Ev.time(), loop.periodic(offset, interval, null, noop).at()]
      t.true(at >= before && at <= Ev.time() + interval + 0.001, `${offset} + n * ${interval} gave ${at}`)
    }
  }
  t.true(loop.run(Ev.RUN_ONCE))
})

everyMode('a periodic that is fed, then started, gets both events', async (t, { loop, run }) => {
  let events = 0
  const watcher = loop.periodic(Ev.time() + 0.01, 0, null, (_, revents) => (events |= revents))
  watcher.stop()
  watcher.feed(Ev.CUSTOM)
  watcher.start()
  await run()
  t.is(events, Ev.CUSTOM | Ev.PERIODIC)
})
