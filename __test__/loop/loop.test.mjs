import { inspect } from 'node:util'

import { Ev, EvLoop, tryRead, tryWrite } from 'libev'

import {
  clock,
  descriptors,
  noop,
  openPair,
  resultOf,
  sleeper,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { everyMode, newLoop, test, testWith } from '../support/test.mjs'

const INVALID_STATE = { code: 'ERR_EV_INVALID_STATE' }
const CLOSED = { code: 'ERR_EV_LOOP_CLOSED' }

everyMode('a run without keepalive watchers ends after one iteration', async (t, { loop, run }) => {
  loop.timer(1000, 0, noop).unref()
  t.false(await run())
  t.is(loop.iteration, 1)
})

everyMode('stop ends a run after the iteration, unless it is cancelled', async (t, { loop, run }) => {
  const calls = []
  loop.idle(() => calls.push('idle'))
  loop.check(() => {
    loop.stop()
    if (calls.length === 0) loop.stop(Ev.BREAK_CANCEL)
  })
  t.true(await run())
  t.deepEqual(calls, ['idle', 'idle'])
})

everyMode('runs nest; BREAK_ONE ends the innermost and BREAK_ALL every one', async (t, { loop, run }) => {
  const trace = []
  const script = [
    () => loop.run(),
    () => loop.run(),
    () => loop.stop(Ev.BREAK_ONE),
    () => loop.stop(Ev.BREAK_ALL),
  ]
  loop.idle(() => {
    trace.push(loop.depth)
    script.shift()()
  })
  await run()
  t.deepEqual([trace, loop.depth], [[1, 2, 3, 2], 0])
})

test('RUN_NOWAIT does not wait, and RUN_ONCE waits for one event', (t) => {
  const [loop, calls] = [newLoop(t), []]
  loop.timer(1000, 0, noop)
  t.true(loop.run(Ev.RUN_NOWAIT))
  // Its internal timer must not end the wait.
  loop.stat(temporaryFolder(t), 0.01, noop)
  loop.timer(0.05, 0, () => calls.push('timer'))
  t.true(loop.run(Ev.RUN_ONCE))
  t.deepEqual([calls, loop.iteration], [['timer'], 2])
})

everyMode('an exception ends the run, and what was pending fires in the next', async (t, { loop, run }) => {
  const [error, calls] = [new Error('mine'), []]
  loop.timer(
    -1,
    0,
    () => {
      throw error
    },
    null,
    1,
  )
  const later = loop.timer(-1, 0, () => calls.push('later'))
  await t.throwsAsync(run, { is: error })
  t.deepEqual([calls, later.isPending, loop.pending, loop.depth], [[], true, 1, 0])
  t.false(await run())
  t.deepEqual(calls, ['later'])
})

everyMode('an exception in a nested run can be caught around it', async (t, { loop, run }) => {
  const error = new Error('inner')
  let caught
  loop.timer(0, 0, () => {
    loop.timer(0, 0, () => {
      throw error
    })
    caught = t.throws(() => loop.run())
  })
  t.false(await run())
  t.is(caught, error)
})

test('endless nesting is refused, and the loop works afterwards', (t) => {
  const loop = newLoop(t)
  let deepest = 0
  const watcher = loop.idle(() => {
    deepest = loop.depth
    loop.run()
  })
  t.throws(() => loop.run(), { ...INVALID_STATE, message: /256/ })
  watcher.stop()
  t.deepEqual([deepest, loop.depth, loop.run()], [256, 0, false])
})

// Loops that take no descriptor, since there is one for each frame, and qemu's select aborts on high numbers.
const BARE = Ev.BACKEND_SELECT | Ev.FLAG_NOTIMERFD

test('overflowing the stack through any call leaves the loops sound', (t) => {
  const loops = []
  const recursions = [
    (loop) => loop.idle((watcher) => watcher.invoke(0)).invoke(0),
    (loop) =>
      loop
        .check((watcher) => {
          watcher.feed(0)
          loop.invokePending()
        })
        .invoke(0),
    function throughNewLoops(loop) {
      loop.timer(-1, 0, () => throughNewLoops(loops[loops.push(new EvLoop(BARE)) - 1]))
      loop.run()
    },
  ]
  for (const recurse of recursions) t.throws(() => recurse(newLoop(t)), { instanceOf: RangeError })
  for (const loop of loops) {
    loop.verify()
    t.is(loop.depth, 0)
    loop.close()
  }
})

// In a new process, where the code that leaves an async scope has yet to be compiled.
for (const way of ['invoke', 'invokePending', 'run']) {
  for (const hasStore of [false, true]) {
    test(`a runaway recursion through ${way} is a RangeError (store: ${hasStore})`, async (t) => {
      const main = ({ EvLoop, require, data }) => {
        if (data.hasStore) new (require('node:async_hooks').AsyncLocalStorage)().enterWith('store')
        const [loop, others] = [new EvLoop(), []]
        const recursions = {
          invoke: () => loop.idle((watcher) => watcher.invoke(0)).invoke(0),
          invokePending: () =>
            loop
              .check((watcher) => {
                watcher.feed(0)
                loop.invokePending()
              })
              .invoke(0),
          run() {
            const other = others[others.push(new EvLoop(data.flags)) - 1]
            other.timer(-1, 0, recursions.run)
            other.run()
          },
        }
        try {
          recursions[data.way]()
        } catch (error) {
          for (const each of [loop, ...others]) each.close()
          setImmediate(() => console.log(JSON.stringify(error.name)))
        }
      }
      t.is(await resultOf(t, main, { data: { way, hasStore, flags: BARE } }), 'RangeError')
    })
  }
}

test('invokePending calls by priority, without a poll', (t) => {
  const [loop, calls] = [newLoop(t), []]
  const watchers = [0, -2, 2, 1].map((priority) => loop.check(() => calls.push(priority), null, priority))
  watchers.forEach((watcher) => watcher.feed(Ev.CUSTOM))
  watchers[3].clear()
  t.is(loop.pending, 3)
  loop.invokePending()
  t.deepEqual([calls, loop.pending, loop.iteration], [[2, 0, -2], 0, 0])
})

everyMode('suspend delays timers by its length', async (t, { loop, run }) => {
  const began = clock()
  const timer = loop.timer(0.3, 0, noop)
  loop.suspend()
  const remaining = timer.remaining
  Ev.sleep(0.1)
  loop.nowUpdate()
  t.is(timer.remaining, remaining)
  loop.resume()
  await run()
  t.true(clock() - began >= 0.4)
})

test('resume reschedules periodics', (t) => {
  const loop = newLoop(t)
  const periodics = [loop.periodic(0, 0.01, null, noop), loop.periodic(0, 0, (_, now) => now + 0.01, noop)]
  loop.suspend()
  Ev.sleep(0.05)
  loop.resume()
  t.deepEqual(
    periodics.map((periodic) => periodic.at() > loop.now()),
    [true, true],
  )
})

test('suspend and resume must come in turn', (t) => {
  const loop = newLoop(t)
  t.throws(() => loop.resume(), INVALID_STATE)
  loop.suspend()
  t.throws(() => loop.suspend(), INVALID_STATE)
  t.throws(() => loop.run(), INVALID_STATE)
  loop.resume()
  loop.idle(() => loop.suspend())
  t.throws(() => loop.run(), INVALID_STATE)
})

everyMode('timeoutInterval is the least wait for a timer', async (t, { loop, run }) => {
  loop.timeoutInterval = 0.1
  const began = clock()
  loop.timer(0.05, 0, noop)
  await run()
  // A machine too slow to begin the wait in time has the timer due without one.
  t.true(clock() - began >= 0.1 || loop.iteration === 1)
  t.is(loop.timeoutInterval, 0.1)
})

everyMode('ioInterval is the least time between polls', async (t, { loop, run }) => {
  const [near, far] = openPair(t)
  const times = []
  loop.ioInterval = 0.03
  loop.io(near, Ev.READ, (watcher) => times.push(loop.now()) === 4 && watcher.stop())
  tryWrite(far, 'x')
  await run()
  t.true(times[3] - times[0] >= 0.089)
  t.is(tryRead(near, Buffer.alloc(9)), 1)
})

everyMode('a loop can be closed from its own callback, in a nested run', async (t, { loop, run }) => {
  const others = [loop.timer(1000, 0, noop), loop.check(noop).unref()]
  loop.timer(0, 0, () => {
    loop.timer(-1, 0, () => loop.close(), null, 1)
    others.push(loop.timer(-1, 0, () => t.fail()))
    t.false(loop.run())
  })
  t.false(await run())
  t.deepEqual(
    others.flatMap((watcher) => [watcher.isActive, watcher.isPending]),
    Array(6).fill(false),
  )
})

test('a closed loop refuses work, and its watchers can still be stopped', async (t) => {
  const loop = new EvLoop()
  const timer = loop.timer(1, 1, noop)
  loop[Symbol.dispose]()
  loop.close()
  for (const name of [
    'run',
    'stop',
    'backend',
    'now',
    'nowUpdate',
    'suspend',
    'resume',
    'verify',
    'invokePending',
    'loopFork',
    'attach',
  ]) {
    t.throws(() => loop[name](), CLOSED)
  }
  for (const call of [
    () => loop.idle(noop),
    () => timer.start(),
    () => timer.again(),
    () => timer.set(1, 1),
    () => timer.feed(1),
    () => timer.invoke(1),
  ]) {
    t.throws(call, CLOSED)
  }
  await t.throwsAsync(loop.runAsync(), CLOSED)
  timer.stop()
  t.deepEqual([timer.clear(), timer.getLoop(), loop.pending, loop.depth], [0, loop, 0, 0])
})

testWith('/proc')('close frees every descriptor', (t) => {
  const [folder, child] = [temporaryFolder(t), sleeper(t)]
  const before = descriptors()
  const loop = new EvLoop(Ev.FLAG_SIGNALFD)
  loop.attach()
  loop.stat(folder, 0, noop)
  loop.signal('SIGUSR2', noop)
  loop.child(child, true, noop)
  loop.periodic(0, 0.001, null, noop)
  loop.run(Ev.RUN_ONCE)
  t.true(descriptors().length > before.length + 6)
  loop.close()
  t.deepEqual(descriptors(), before)
})

test('a loop shows its state to util.inspect', (t) => {
  const loop = newLoop(t, Ev.BACKEND_SELECT, 'mine')
  t.regex(
    inspect(loop, { breakLength: Infinity }),
    /^EvLoop \{\s+isDefaultLoop: false,\s+backend: 1,\s+iteration: 0,/,
  )
  loop.close()
  t.regex(inspect(loop), /closed: true/)
})

everyMode('now() stands still within an iteration, whatever is started', async (t, { loop, run }) => {
  const calls = [
    () => loop.periodic(0, 3600, null, noop).stop(),
    () => loop.periodic(0, 0, (_, now) => now + 1, noop).again(),
    () => loop.timer(1, 0, noop).remaining,
    () => loop.stat('.', 1, noop),
    () => newLoop(t).run(),
  ]
  const times = new Set()
  for (const call of calls)
    loop.timer(-1, 0, () => {
      times.add(loop.now())
      Ev.sleep(0.002)
      call()
      times.add(loop.now())
      loop.stop()
    })
  await run()
  t.is(times.size, 1)
})
