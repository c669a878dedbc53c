import { once } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev, EvAsync } from 'libev'

import {
  clock,
  descriptors,
  exiter,
  noop,
  resultOf,
  root,
  runProgram,
  startWorker,
} from '../support/fixtures.mjs'
import { everyMode, hasProc, isEmulated, newLoop, test, testWith } from '../support/test.mjs'

everyMode('sends to an EvAsync count as one, and none reaches a stopped one', async (t, { loop, run }) => {
  const calls = []
  const watcher = loop.async(
    (self, revents) => calls.push(revents) && loop.timer(0.005, 0, () => self.stop()),
  )
  watcher.stop()
  watcher.send()
  watcher.start()
  loop.run(Ev.RUN_NOWAIT)
  t.deepEqual(calls, [])
  watcher.send()
  EvAsync.send(watcher.handle)
  await run()
  loop.close()
  EvAsync.send(watcher.handle)
  t.deepEqual(calls, [Ev.ASYNC])
})

everyMode('EvAsync crosses threads in both directions', async (t, { loop, run }) => {
  let rounds = 0
  const ours = loop.async((watcher) => (++rounds === 200 ? watcher.stop() : EvAsync.send(theirs)))
  const main = ({ Ev, EvAsync, require, data }) => {
    require('node:worker_threads').parentPort.postMessage(new EvAsync(() => EvAsync.send(data)).handle)
    Ev.attach()
  }
  const [theirs] = await once(startWorker(t, main, ours.handle), 'message')
  EvAsync.send(theirs)
  await run()
  t.is(rounds, 200)
})

test('a Worker has its own default loop, and feedSignal reaches it', async (t) => {
  Ev.run(Ev.RUN_NOWAIT)
  const worker = startWorker(t, ({ Ev, EvSignal, require }) => {
    const { parentPort } = require('node:worker_threads')
    new EvSignal('SIGHUP', (watcher) => watcher.stop()).start()
    parentPort.postMessage(Ev.iteration())
    Ev.run()
    parentPort.postMessage(Ev.iteration())
  })
  t.deepEqual(await once(worker, 'message'), [0])
  // Longer than the slices that a Worker blocks in, which must not count as iterations.
  await delay(450)
  Ev.feedSignal('SIGHUP')
  t.deepEqual(await once(worker, 'message'), [1])
})

testWith('catchable kill()')(
  'one signal fires the watchers of three Workers and the main thread',
  async (t) => {
    const heardHere = new Promise((resolve) => newLoop(t).signal('SIGUSR2', resolve).getLoop().attach())
    const workers = ['run', 'run', 'runAsync'].map((drive) =>
      startWorker(
        t,
        async ({ Ev, EvSignal, require, data }) => {
          const { parentPort } = require('node:worker_threads')
          new EvSignal('SIGUSR2', (watcher) => watcher.stop()).start()
          parentPort.postMessage('ready')
          await Ev[data]()
          parentPort.postMessage('heard')
        },
        drive,
      ),
    )
    const fromAll = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]))
    await fromAll()
    const answers = fromAll()
    process.kill(process.pid, 'SIGUSR2')
    t.deepEqual([await answers, (await heardHere).isActive], [['heard', 'heard', 'heard'], true])
  },
)

testWith('catchable kill()', 'Node')(
  "a Worker's EvSignal and the main thread's listener share a signal",
  async (t) => {
    const worker = startWorker(t, ({ Ev, EvSignal, require }) => {
      const { parentPort } = require('node:worker_threads')
      new EvSignal('SIGUSR2', () => parentPort.postMessage('heard')).start()
      parentPort.postMessage('ready')
      Ev.run()
    })
    await once(worker, 'message')
    const both = Promise.all([once(process, 'SIGUSR2'), once(worker, 'message')])
    process.kill(process.pid, 'SIGUSR2')
    await both
    process.kill(process.pid, 'SIGUSR2')
    t.deepEqual(await once(worker, 'message'), ['heard'])
  },
)

test("a Worker sees the exit of the main thread's child", async (t) => {
  const worker = startWorker(t, ({ Ev, EvChild, require }) => {
    const { parentPort } = require('node:worker_threads')
    parentPort.once('message', ({ pid, gate }) => {
      new EvChild(pid, false, (watcher) => {
        parentPort.postMessage(watcher.exitCode)
        watcher.stop()
      }).start()
      Ev.run()
      Atomics.store(gate, 0, 1)
      Atomics.notify(gate, 0)
      parentPort.close()
    })
    parentPort.postMessage('ready')
  })
  await once(worker, 'message')
  const answer = once(worker, 'message')
  const gate = new Int32Array(new SharedArrayBuffer(4))
  worker.postMessage({ pid: exiter(t, 6).pid, gate })
  // Blocking keeps Node from reaping the child before the Worker has looked.
  Atomics.wait(gate, 0, 0, 60_000)
  t.deepEqual(await answer, [6])
})

/** Holds one of everything, and then gets into the state that `data` names. */
function busyWorker({ Ev, EvLoop, signals, require, data }) {
  const [loop, noop] = [EvLoop.defaultLoop(data.flags), () => {}]
  loop.signal('SIGHUP', noop)
  loop.stat('.', 0, noop)
  loop.periodic(4e9, 0, null, noop)
  loop.child(process.pid, false, noop)
  loop.async(noop)
  signals('SIGINT')
  const states = {
    blocked: () => loop.run(),
    nested: () => {
      loop.timer(0, 0, () => loop.run())
      loop.run()
    },
    spinning: () => {
      loop.idle(noop)
      loop.run()
    },
    sleeping: () => Ev.sleep(1000),
    collecting: () => {
      loop.ioInterval = 1000
      loop.run()
    },
    attached: () => loop.attach(),
    'attached and spinning': () => {
      loop.idle(noop)
      loop.attach()
    },
    'stuck in a callback': () => {
      loop.idle(() => {
        for (;;);
      })
      loop.runAsync()
    },
    suspended: () => {
      loop.attach()
      loop.suspend()
    },
  }
  require('node:worker_threads').parentPort.postMessage('ready')
  states[data.state]()
}

const STATES = [
  'blocked',
  'nested',
  'spinning',
  'sleeping',
  'collecting',
  'attached',
  'attached and spinning',
  'stuck in a callback',
  'suspended',
]

for (const state of STATES) {
  for (const flags of [Ev.FLAG_AUTO, Ev.BACKEND_SELECT]) {
    testWith('cleanup of terminated Workers')(
      `terminating a Worker that is ${state} releases what it held (flags ${flags})`,
      async (t) => {
        const before = hasProc && descriptors()
        const worker = startWorker(t, busyWorker, { state, flags })
        await once(worker, 'message')
        await delay(30)
        const began = clock()
        await worker.terminate()
        t.true(isEmulated || clock() - began < 1)
        t.deepEqual(hasProc && descriptors(), before)
        t.true(newLoop(t).signal('SIGHUP', noop).isActive)
      },
    )
  }
}

for (const state of ['blocked', 'attached and spinning']) {
  test(`process.exit does not wait for a Worker that is ${state}`, async (t) => {
    const main = ({ require, data }) => {
      const entries = Object.keys(require.cache).filter((path) => /dist.(promises.)?index\.js$/.test(path))
      const library = entries.map((path) => `...require(${JSON.stringify(path)})`)
      const source = `(${data.source})({ ${library}, require, data: ${JSON.stringify(data)} })`
      const exit = () => {
        require('node:fs').writeSync(1, `${Date.now()}`)
        process.exit(0)
      }
      new (require('node:worker_threads').Worker)(source, { eval: true }).on('message', () =>
        setTimeout(exit, 30),
      )
    }
    const exitedAt = await resultOf(t, main, { data: { source: `${busyWorker}`, state, flags: 0 } })
    t.true(Date.now() - exitedAt < (isEmulated ? 30_000 : 1000))
  })
}

for (const drive of ['run', 'attach']) {
  test(`process.exit works from a callback, under ${drive}()`, async (t) => {
    const main = ({ Ev, EvTimer, data }) => {
      new EvTimer(0.001, 0, () => process.exit(3))
      Ev[data]()
    }
    const { code, errors } = await runProgram(t, main, { data: drive })
    t.deepEqual([code, errors], [3, ''])
  })
}

test('closeFd closes a pipe in a Worker without a warning', async (t) => {
  const main = ({ require, data }) => {
    const source = `const { closeFd, pipe, tryRead } = require(${JSON.stringify(data)})
      const [reader, writer] = pipe(); closeFd(writer); console.log(tryRead(reader, Buffer.alloc(1))); closeFd(reader)`
    new (require('node:worker_threads').Worker)(source, { eval: true }).ref()
  }
  const { output, errors } = await runProgram(t, main, { data: `${root}dist/index.js` })
  t.deepEqual([output, errors], ['0', ''])
})
