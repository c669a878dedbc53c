// Timer calls reach the binding late and together, and events leave it together. Nothing of that may show.
import { Ev } from 'libev'

import { clock, noop, resultOf, root } from '../support/fixtures.mjs'
import { everyEnvironment, everyMode, newLoop, test, testWith } from '../support/test.mjs'

everyMode(
  'in a long queue, a callback may stop, put off, feed and ask about those behind it',
  async (t, { loop, run }) => {
    const [order, timers] = [[], []]
    const sideEffects = {
      300: () => timers[302].stop(),
      400: () => timers[401].again(),
      500: () => timers[5].feed(Ev.CUSTOM),
      600: () => order.push(`${loop.pending} ${timers[599].isPending} ${timers[601].isPending}`),
      700: () => loop.timer(0, 0, () => order.push('new')),
    }
    const onTime = (timer) => {
      order.push(timer.data)
      sideEffects[timer.data]?.()
    }
    for (let index = 0; index < 1000; index++) timers.push(loop.timer(index - 2000, 0, onTime, index))
    await run()
    const expected = [...timers.keys()].flatMap(
      (index) => ({ 302: [], 401: [], 500: [500, 5], 600: [600, '399 false true'] })[index] ?? index,
    )
    t.deepEqual(order, [...expected, 'new'])
  },
)

everyMode('after an exception in a long queue, each of the others fires once', async (t, { loop, run }) => {
  const order = []
  for (let index = 0; index < 600; index++)
    loop.timer(index - 2000, 0, () => order.push(index) === 300 && null.fails)
  await t.throwsAsync(run, { instanceOf: TypeError })
  t.is(loop.pending, 300)
  await run()
  t.deepEqual(order, [...Array(600).keys()])
})

test('a timer counts from its call and stands still from its stop, however late the binding hears', (t) => {
  const loop = newLoop(t)
  for (const isKnown of [false, true]) {
    const began = clock()
    const timer = loop.timer(100, 0, noop)
    if (isKnown) loop.verify()
    Ev.sleep(0.02)
    timer.stop()
    const ran = clock() - began
    Ev.sleep(0.3)
    t.true(timer.remaining <= 99.981 && timer.remaining >= 99.999 - ran, `${timer.remaining} after ${ran}`)
  }
})

test('calls for two loops, and for one timer again and again, keep their order', (t) => {
  const [loops, fired] = [[newLoop(t), newLoop(t)], []]
  const timers = Array.from({ length: 700 }, (_, index) =>
    loops[index % 7 ? 0 : 1].timer(-1, 1e3, (self) => fired.push(index) && self.stop()),
  )
  for (const [index, timer] of timers.entries()) {
    const calls = [['stop'], ['stop', 'start'], ['again', 'stop'], ['stop', 'again', 'stop'], []][index % 5]
    for (const call of calls) timer[call]()
  }
  t.deepEqual(
    loops.map((loop) => loop.run()),
    [false, false],
  )
  t.deepEqual(
    fired.sort((a, b) => a - b),
    [...timers.keys()].filter((index) => [1, 4].includes(index % 5)),
  )
})

test('a stack overflow loses no timer whose constructor has returned', (t) => {
  const loop = newLoop(t)
  let [made, fired] = [0, 0]
  const callback = () => fired++
  const dive = () => {
    try {
      dive()
    } finally {
      for (let count = 0; count < 300 && made < 20_000; count++)
        made += Number(Boolean(loop.timer(0, 0, callback)))
    }
  }
  t.throws(dive, { instanceOf: RangeError })
  loop.run()
  t.deepEqual([fired, made], [20_000, 20_000])
})

testWith('Node')('a replaced performance.now neither hastens a timer nor holds it up', async (t) => {
  const main = ({ require, data }) => {
    globalThis.performance.now = () => 5
    const { Ev, EvTimer } = require(data)
    const began = process.hrtime.bigint()
    new EvTimer(0, 0, () => new EvTimer(0.02, 0, () => new EvTimer(0.02, 0, () => {}))).start()
    Ev.run()
    console.log(process.hrtime.bigint() - began >= 40_000_000n)
  }
  t.true(await resultOf(t, main, { isBare: true, data: `${root}dist/index.js` }))
})

for (const way of ['present', 'deleted', 'deprecated']) {
  everyEnvironment(
    `ticks and promise jobs run between callbacks, and may throw (process._tickCallback ${way})`,
    async (t, env) => {
      const main = ({ require, data }) => {
        if (data.way === 'deleted') delete process._tickCallback
        const [{ Ev, EvTimer }, order] = [require(data.entry), []]
        require('node:async_hooks')
          .createHook({ before() {} })
          .enable()
        process
          .on('warning', () => order.push('warning'))
          .on('uncaughtException', ({ message }) => order.push(message))
        process.on('exit', () => console.log(JSON.stringify(order.join(''))))
        const fail = () => {
          throw new Error('e')
        }
        for (let index = 0; index < 20; index++)
          new EvTimer(index - 99, 0, () => {
            order.push('c')
            process.nextTick(index % 2 ? fail : () => order.push('t'))
            if (index % 2 === 0) void Promise.resolve().then(() => order.push('j'))
          }).start()
        Ev.attach()
      }
      const flags = way === 'deprecated' ? ['--pending-deprecation'] : []
      t.is(
        await resultOf(t, main, { env, flags, isBare: true, data: { way, entry: `${root}dist/index.js` } }),
        'ctjce'.repeat(10),
      )
    },
    'Node',
  )
}
