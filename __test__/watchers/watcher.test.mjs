// What every kind of watcher has in common.
import { inspect } from 'node:util'

import * as libev from 'libev'

import { noop, openPair, sleeper, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, newLoop, test, testWith } from '../support/test.mjs'

const { Ev, EvLoop, EvWatcher } = libev

/** For each kind, the first arguments of a watcher that stays quiet. */
const KINDS = {
  Io: (t) => [openPair(t)[0], Ev.READ],
  Timer: () => [1000, 0],
  Periodic: () => [4e9, 0, null],
  Signal: () => ['SIGHUP'],
  Child: (t) => [sleeper(t), false],
  Stat: (t) => [temporaryFolder(t), 0],
  Idle: () => [],
  Prepare: () => [],
  Check: () => [],
  Embed: (t) => [newLoop(t, Ev.embeddableBackends())],
  Fork: () => [],
  Async: () => [],
}

for (const [kind, firstArguments] of Object.entries(KINDS)) {
  const Class = libev[`Ev${kind}`]
  const testKind = kind === 'Embed' ? testWith('epoll or kqueue') : test
  const create = (t, ...rest) => newLoop(t)[kind.toLowerCase()](...firstArguments(t), ...rest)

  testKind(`Ev${kind} starts on the default loop, unless it is created stopped`, (t) => {
    const first = firstArguments(t)
    const [started, stopped] = [new Class(...first, noop, 'data', 1), Class.createStopped(...first, noop)]
    t.true(started instanceof EvWatcher && stopped instanceof Class)
    t.deepEqual([started.isActive, started.data, started.priority], [true, 'data', 1])
    t.deepEqual([stopped.isActive, stopped.data, stopped.priority], [false, undefined, 0])
    t.is(stopped.getLoop(), EvLoop.defaultLoop())
    stopped.start()
    stopped.start()
    t.true(stopped.isActive)
    stopped.stop()
    started[Symbol.dispose]()
    t.false(Ev.run(Ev.RUN_NOWAIT))
  })

  testKind(`Ev${kind} can be fed, cleared and invoked, active or not`, (t) => {
    const calls = []
    const watcher = create(t, (...args) => calls.push(args))
    for (const active of [true, false]) {
      watcher.feed(Ev.CUSTOM)
      watcher.feed(Ev.ERROR | Ev.READ)
      t.deepEqual([watcher.isActive, watcher.isPending], [active, true])
      t.deepEqual(
        [watcher.clear(), watcher.clear(), watcher.isPending],
        [Ev.ERROR + Ev.CUSTOM + Ev.READ, 0, false],
      )
      watcher.feed(Ev.ERROR)
      watcher.getLoop().invokePending()
      watcher.invoke(-1)
      t.deepEqual(calls.splice(0), [
        [watcher, Ev.ERROR],
        [watcher, 0xffffffff],
      ])
      watcher.feed(1)
      watcher.stop()
      t.false(watcher.isPending)
    }
  })

  testKind(`Ev${kind} keeps its events when its priority changes, or it starts`, (t) => {
    const calls = []
    const watcher = create(t, (_, revents) => calls.push(revents))
    const loop = watcher.getLoop()
    watcher.feed(5)
    loop.check(() => calls.push('other'), null, 1).feed(0)
    watcher.priority = 100
    t.deepEqual([watcher.priority, watcher.isActive, watcher.isPending], [2, true, true])
    loop.invokePending()
    watcher.stop()
    watcher.feed(6)
    watcher.priority = -Infinity
    watcher.start()
    loop.verify()
    loop.invokePending()
    t.deepEqual([calls, watcher.priority, watcher.isActive], [[5, 'other', 6], -2, true])
  })

  testKind(`Ev${kind} keeps a run going only with keepalive`, (t) => {
    const watcher = create(t, noop)
    const isAlive = () => watcher.getLoop().run(Ev.RUN_NOWAIT)
    t.deepEqual(
      [isAlive(), watcher.keepalive(false), isAlive(), watcher.hasRef()],
      [true, true, false, false],
    )
    watcher.stop()
    watcher.start()
    t.deepEqual([isAlive(), watcher.keepalive(), isAlive()], [false, false, true])
    t.deepEqual([watcher.unref().hasRef(), watcher.ref().hasRef()], [false, true])
  })

  testKind(`Ev${kind} shows its state to util.inspect`, (t) => {
    const watcher = create(t, noop, { id: 7 })
    watcher.data.watcher = watcher
    t.regex(inspect(watcher, { depth: null }), new RegExp(`^Ev${kind} \\{.*isActive: true.*id: 7`, 's'))
  })
}

test('EvWatcher is abstract, and its kinds can be extended', (t) => {
  t.throws(() => new EvWatcher(noop), { instanceOf: TypeError })
  class Alarm extends libev.EvTimer {
    rings = 0
    constructor() {
      super(0, 0, (alarm) => alarm.rings++)
    }
  }
  const alarm = new Alarm()
  Ev.run()
  t.is(alarm.rings, 1)
})

everyMode('higher priorities are called first', async (t, { loop, run }) => {
  const calls = []
  for (const priority of [0, 2, -2, 1, -1])
    loop.timer(-1, 0, (watcher) => calls.push(watcher.priority), null, priority)
  await run()
  t.deepEqual(calls, [2, 1, 0, -1, -2])
})

everyMode('a pending watcher can be stopped, or given another callback', async (t, { loop, run }) => {
  const calls = []
  const [stopped, changed] = [loop.timer(-1, 0, () => t.fail()), loop.timer(-1, 0, () => t.fail())]
  const meddle = () => {
    stopped.stop()
    changed.setCallback(() => calls.push('new'))
  }
  loop.timer(-1, 0, meddle, null, 1)
  await run()
  t.deepEqual(calls, ['new'])
})

test("an unref'd timer that expires leaves the count of keepalive watchers right", (t) => {
  const loop = newLoop(t)
  const expired = [0, 1, 2].map(() => loop.timer(-1, 0, noop).unref())
  loop
    .check(
      () => {
        expired[0].clear()
        expired[1].ref()
      },
      null,
      2,
    )
    .unref()
  const kept = loop.timer(1000, 0, noop)
  t.true(loop.run(Ev.RUN_ONCE))
  loop.verify()
  kept.stop()
  t.false(loop.run())
})
