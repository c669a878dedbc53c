import { Ev, tryWrite } from 'libev'

import { noop, openPair } from '../support/fixtures.mjs'
import { everyAttachedMode, everyMode, newLoop, test, testWith } from '../support/test.mjs'

const embeddable = (t) => newLoop(t, Ev.embeddableBackends())

everyMode(
  'the callback hears of the inner loop, and sweep runs it',
  async (t, { loop, run }) => {
    const [[near, far], inner, calls] = [openPair(t), embeddable(t), []]
    const embed = loop.embed(inner, (watcher, revents) => {
      calls.push(revents)
      watcher.sweep()
    })
    inner.io(near, Ev.READ, () => calls.push('inner') && embed.stop())
    loop.timer(0.002, 0, () => tryWrite(far, 'x'))
    await run()
    t.deepEqual(calls.slice(-2), [Ev.EMBED, 'inner'])
    t.is(embed.other, inner)
  },
  'epoll or kqueue',
)

everyMode(
  'without a callback it sweeps by itself, through several loops, timers too',
  async (t, { loop, run }) => {
    const [middle, inner, [near, far]] = [embeddable(t), embeddable(t), openPair(t)]
    const embed = loop.embed(middle, null)
    middle.embed(inner, null)
    inner.timer(0.005, 0, () => {
      loop.loopFork()
      inner.timer(0.005, 0, () => tryWrite(far, 'x'))
    })
    let forks = 0
    inner.fork(() => forks++)
    inner.io(near, Ev.READ, () => embed.stop())
    t.deepEqual([await run(), forks], [false, 1])
  },
  'epoll or kqueue',
)

everyMode(
  'an inner loop that has run by itself does not make the outer one spin',
  async (t, { loop, run }) => {
    const inner = embeddable(t)
    inner.timer(0.002, 0, noop)
    inner.run()
    loop.embed(inner, null).unref()
    loop.timer(0.03, 0, noop)
    await run()
    t.true(loop.iteration <= 3)
  },
  'epoll or kqueue',
)

everyAttachedMode(
  'a watcher that is started on the inner loop takes effect at once',
  async (t, { loop }) => {
    const inner = embeddable(t)
    loop.embed(inner, null)
    loop.attach()
    await new Promise((resolve) => setTimeout(resolve, 10))
    t.is((await new Promise((resolve) => inner.timer(0.001, 0, resolve))).getLoop(), inner)
  },
  'epoll or kqueue',
)

everyMode(
  'closing the inner loop stops the watcher with Ev.ERROR',
  async (t, { loop, run }) => {
    const [inner, calls] = [embeddable(t), []]
    loop.embed(inner, (watcher, revents) => calls.push([revents, watcher.isActive]))
    loop.timer(0.002, 0, () => inner.close())
    t.false(await run())
    t.deepEqual(calls, [[Ev.ERROR + Ev.EMBED, false]])
  },
  'epoll or kqueue',
)

testWith('epoll or kqueue')('cycles and long chains are refused', (t) => {
  const [a, b, c, d, e] = Array.from({ length: 5 }, () => embeddable(t))
  const refused = { code: 'ERR_EV_INVALID_STATE' }
  const [first] = [a.embed(b), c.embed(d), b.embed(c)]
  for (const [outer, inner] of [
    [a, a],
    [b, a],
    [d, a],
    [d, e],
    [e, a],
  ])
    t.throws(() => outer.embed(inner), refused)
  t.throws(() => first.set(a), refused)
  t.is(first.other, b)
  first.set(e)
  t.true(d.embed(newLoop(t, Ev.embeddableBackends())).isActive)
})

testWith('epoll or kqueue')('two loops can swap places', (t) => {
  const [a, b] = [embeddable(t), embeddable(t)]
  const first = a.embed(b)
  a.run(Ev.RUN_NOWAIT)
  first.stop()
  const second = b.embed(a)
  b.run(Ev.RUN_NOWAIT)
  t.true(second.isActive)
})

testWith('epoll or kqueue')(
  "the outer loop may get the number of the inner loop's replaced descriptor",
  (t) => {
    const [lower, outer, inner] = [embeddable(t), embeddable(t), embeddable(t)]
    const embed = outer.embed(inner)
    outer.run(Ev.RUN_NOWAIT)
    lower.close()
    inner.loopFork()
    inner.run()
    outer.async(noop)
    outer.run(Ev.RUN_NOWAIT)
    t.true(embed.isActive)
  },
)

test('a loop without a backend descriptor cannot be embedded', (t) => {
  t.throws(() => newLoop(t).embed(newLoop(t, Ev.BACKEND_SELECT)), { code: 'ERR_EV_UNSUPPORTED' })
})

for (const polls of [1, 2]) {
  testWith('epoll or kqueue')(`two loops can change places, after ${polls} events`, (t) => {
    const [first, second, [near], seen] = [embeddable(t), embeddable(t), openPair(t), []]
    const watchers = [second.io(near, Ev.WRITE, noop), first.embed(second)]
    for (let poll = 0; poll < polls; poll++) first.run(Ev.RUN_NOWAIT)
    watchers.forEach((watcher) => watcher.stop())
    first.io(near, Ev.WRITE, (watcher) => {
      seen.push('heard')
      watcher.stop()
    })
    const embed = second.embed(first)
    second.run(Ev.RUN_NOWAIT)
    t.deepEqual([seen, embed.isActive], [['heard'], true])
  })
}

testWith('epoll or kqueue')('a loop two levels out hears of one that is being run by itself', (t) => {
  const [outer, middle, inner, [near, far]] = [embeddable(t), embeddable(t), embeddable(t), openPair(t)]
  let calls = 0
  outer.embed(middle)
  middle.embed(inner)
  inner.io(near, Ev.READ, () => ++calls === 1 && outer.run(Ev.RUN_NOWAIT))
  for (let poll = 0; poll < 3; poll++) outer.run(Ev.RUN_NOWAIT)
  tryWrite(far, 'x')
  inner.run(Ev.RUN_NOWAIT)
  t.is(calls, 2)
})

/** Whether an event on the last loop of a chain arrives when only the first is run. */
function reachesInnermost(t, loops) {
  const [near, far] = openPair(t)
  let isHeard = false
  const io = loops.at(-1).io(near, Ev.READ, () => (isHeard = true))
  for (let poll = 0; poll < 10; poll++) loops[0].run(Ev.RUN_NOWAIT)
  tryWrite(far, 'x')
  for (let poll = 0; poll < 10; poll++) loops[0].run(Ev.RUN_NOWAIT)
  io.stop()
  return isHeard
}

testWith('epoll or kqueue')('four loops can be chained in one order after another', (t) => {
  const loops = Array.from({ length: 4 }, () => embeddable(t))
  for (const order of ['0123', '3210', '1032', '2301', '0213', '3120', '0123', '3210']) {
    const [a, b, c, d] = [...order].map((index) => loops[index])
    const embeds = [a.embed(b), c.embed(d)]
    t.true(reachesInnermost(t, [a, b]) && reachesInnermost(t, [c, d]), order)
    embeds.push(b.embed(c))
    t.true(reachesInnermost(t, [a, b, c, d]), order)
    t.true(
      embeds.every((embed) => embed.isActive),
      order,
    )
    for (const embed of embeds) embed.stop()
  }
})
