// Async context, ticks and promise jobs.
import { AsyncLocalStorage } from 'node:async_hooks'

import { Ev } from 'libev'

import { resultOf } from '../support/fixtures.mjs'
import { everyMode, test, testWith, useWay } from '../support/test.mjs'

everyMode('a callback sees the store of the code that started its watcher', async (t, { loop, run }) => {
  const [storage, seen] = [new AsyncLocalStorage(), {}]
  const record = (name) => () => (seen[name] = storage.getStore())
  loop.timer(0, 0, record('outside'))
  storage.run('a', () => loop.timer(0.001, 0, () => loop.timer(0, 0, record('inherited'))))
  const restarted = storage.run('b', () => loop.timer(0, 0, record('restarted')))
  restarted.stop()
  storage.run('c', () => restarted.start())
  const fed = loop.check(record('fed'))
  fed.stop()
  storage.run('d', () => fed.feed(Ev.CUSTOM))
  await storage.run('runner', run)
  t.deepEqual(seen, { outside: undefined, inherited: 'a', restarted: 'c', fed: 'd' })
})

everyMode('a reschedule callback sees the store of the start too', async (t, { loop, run }) => {
  const [storage, seen] = [new AsyncLocalStorage(), new Set()]
  const reschedule = (_, now) => {
    seen.add(storage.getStore())
    return now + 0.001
  }
  storage.run('starter', () => loop.periodic(0, 0, reschedule, (periodic) => periodic.stop()))
  await storage.run('runner', run)
  t.deepEqual([...seen], ['starter'])
})

test('the first store of a callback does not outlast invokePending', async (t) => {
  const main = ({ Ev, EvCheck, require }) => {
    const storage = new (require('node:async_hooks').AsyncLocalStorage)()
    const check = EvCheck.createStopped(() => storage.enterWith('first'))
    check.feed(Ev.CUSTOM)
    check.getLoop().invokePending()
    console.log(JSON.stringify([check.isPending, storage.getStore() ?? null]))
  }
  t.deepEqual(await resultOf(t, main), [false, null])
})

test('watchers from before the first store see none, and pass none to one another', async (t) => {
  const main = ({ Ev, EvAsync, EvTimer, require }) => {
    const [storage, seen] = [new (require('node:async_hooks').AsyncLocalStorage)(), []]
    const record = () => seen.push(storage.getStore() ?? null)
    const last = new EvAsync((self) => {
      record()
      self.stop()
    })
    const inner = () => {
      record()
      last.send()
    }
    new EvTimer(-3, 0, () => {
      storage.enterWith('first')
      record()
      new EvTimer(0, 0, inner)
    }).start()
    new EvTimer(-2, 0, record).start()
    Ev.run(Ev.RUN_NOWAIT)
    record()
    storage.run('runner', () => Ev.run())
    console.log(JSON.stringify(seen))
  }
  t.deepEqual(await resultOf(t, main), ['first', null, null, 'first', null])
})

for (const way of ['attached', 'thread']) {
  test(`the first store of an attached callback reaches nothing else (${way})`, async (t) => {
    useWay(t, way)
    const main = ({ Ev, EvTimer, require }) => {
      const [storage, seen] = [new (require('node:async_hooks').AsyncLocalStorage)(), []]
      const record = () => seen.push(storage.getStore() ?? null)
      process
        .on('uncaughtException', record)
        .on('beforeExit', record)
        .on('exit', () => console.log(JSON.stringify(seen)))
      new EvTimer(-3, 0, () => {
        storage.enterWith('first')
        record()
      }).start()
      new EvTimer(-2, 0, record).start()
      new EvTimer(-1, 0, () => null.fails).start()
      new EvTimer(0.05, 0, record).start()
      Ev.attach()
    }
    t.deepEqual(await resultOf(t, main), ['first', null, null, null, null])
  })
}

everyMode(
  'ticks and promise jobs run between callbacks when attached, and after a blocking run',
  async (t, { loop, run, isBlocking }) => {
    const order = []
    for (const name of ['a', 'b']) {
      loop.timer(name === 'a' ? -2 : -1, 0, () => {
        order.push(name)
        process.nextTick(() => order.push(`tick ${name}`))
        Promise.resolve()
          .then()
          .then(() => order.push(`job ${name}`))
      })
    }
    const running = run()
    t.deepEqual(order, isBlocking ? ['a', 'b'] : [])
    await running
    await new Promise((resolve) => setTimeout(resolve, 1))
    if (isBlocking) t.is(order.length, 6)
    else t.deepEqual(order, ['a', 'tick a', 'job a', 'b', 'tick b', 'job b'])
  },
)

testWith('Node')('async_hooks sees a callback run in the resource of its start', async (t) => {
  const main = ({ Ev, EvTimer, require }) => {
    const { createHook, executionAsyncId } = require('node:async_hooks')
    const started = []
    new EvTimer(0, 0, () => {}).start()
    createHook({ init: (id, type) => type === 'EvWatcher' && started.push(id) }).enable()
    new EvTimer(0, 0, () => console.log(executionAsyncId() === started[0])).start()
    Ev.run()
  }
  t.true(await resultOf(t, main))
})

for (const mode of ['run', 'attach']) {
  testWith('Node')(
    `each callback has a scope of its own, also while nothing is tracked (${mode})`,
    async (t) => {
      const main = ({ Ev, EvTimer, require, data }) => {
        const { createHook, executionAsyncId, executionAsyncResource } = require('node:async_hooks')
        const [entered, resources, seen] = [new Set(), new Set(), []]
        createHook({ before: (id) => entered.add(id) }).enable()
        const record = () => {
          seen.push(entered.has(executionAsyncId()))
          resources.add(executionAsyncResource())
        }
        for (const after of [-3, -2, -1]) new EvTimer(after, 0, record).start()
        process.on('exit', () => console.log(JSON.stringify([seen, resources.size])))
        Ev[data]()
      }
      t.deepEqual(await resultOf(t, main, { data: mode }), [[true, true, true], 3])
    },
  )
}
