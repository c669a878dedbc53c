import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'

import * as imported from 'libev'
import { Ev, EvAsync, EvCheck, EvLoop, EvTimer } from 'libev'

import { clock, noop, root } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'

// prettier-ignore
const CONSTANTS = {
  FLAG_AUTO: 0, FLAG_NOENV: 16777216, FLAG_FORKCHECK: 33554432, FLAG_NOINOTIFY: 1048576, FLAG_SIGNALFD: 2097152,
  FLAG_NOSIGMASK: 4194304, FLAG_NOTIMERFD: 8388608, RUN_NOWAIT: 1, RUN_ONCE: 2, BREAK_CANCEL: 0, BREAK_ONE: 1,
  BREAK_ALL: 2, MINPRI: -2, MAXPRI: 2, READ: 1, WRITE: 2, URGENT: 4, TIMER: 256, PERIODIC: 512, SIGNAL: 1024, CHILD: 2048,
  STAT: 4096, IDLE: 8192, PREPARE: 16384, CHECK: 32768, EMBED: 65536, FORK: 131072, ASYNC: 524288, CUSTOM: 16777216,
  ERROR: 2147483648, BACKEND_SELECT: 1, BACKEND_POLL: 2, BACKEND_EPOLL: 4, BACKEND_KQUEUE: 8, BACKEND_DEVPOLL: 16,
  BACKEND_PORT: 32, BACKEND_ALL: 63, BACKEND_MASK: 65535,
}
// prettier-ignore
const FUNCTIONS = [
  'run', 'stop', 'backend', 'depth', 'iteration', 'now', 'nowUpdate', 'time', 'sleep', 'suspend', 'resume',
  'feedSignal', 'feedSignalEvent', 'supportedBackends', 'recommendedBackends', 'embeddableBackends', 'verify',
  'runAsync', 'attach', 'detach',
]

test('Ev has exactly these constants and functions, and is frozen', (t) => {
  const ofType = (type) => Object.entries(Ev).filter(([, value]) => typeof value === type)
  t.deepEqual(Object.fromEntries(ofType('number')), CONSTANTS)
  t.deepEqual(
    ofType('function')
      .map(([name]) => name)
      .sort(),
    FUNCTIONS.toSorted(),
  )
  t.throws(() => (Ev.READ = 7), { instanceOf: TypeError })
})

test('the declarations document each of them', (t) => {
  const [namespace] = /export declare namespace Ev \{.*?\n\}/s.exec(
    readFileSync(`${root}/index.d.ts`, 'utf8'),
  )
  const documented = [
    ...namespace.matchAll(/\*\/\s+export (?:const|function) (\w+)/g),
    ...readFileSync(`${root}/dist/ev.d.ts`, 'utf8').matchAll(/\*\/\s+(\w+): \(/g),
  ].map(([, name]) => name)
  t.deepEqual(documented.sort(), [...Object.keys(CONSTANTS), ...FUNCTIONS].sort())
})

test('import and require share one instance', async (t) => {
  const require = createRequire(import.meta.url)
  for (const [name, module] of [
    ['libev', imported],
    ['libev/promises', await import('libev/promises')],
    ['libev/sync', await import('libev/sync')],
  ]) {
    for (const [key, value] of Object.entries(require(name))) t.is(module[key], value)
  }
})

testWith('epoll')('Linux has select, poll and epoll', (t) => {
  t.deepEqual([Ev.supportedBackends(), Ev.recommendedBackends(), Ev.embeddableBackends()], [7, 7, 4])
  t.is(Ev.backend(), Ev.BACKEND_EPOLL)
})

test('the functions of Ev act on the default loop', (t) => {
  const loop = EvLoop.defaultLoop()
  const before = Ev.iteration()
  const depths = []
  const timer = new EvTimer(0, 0.001, () => {
    depths.push(Ev.depth())
    Ev.stop()
  })
  t.is(timer.getLoop(), loop)
  t.true(Ev.run())
  timer.stop()
  t.false(Ev.run(Ev.RUN_NOWAIT))
  t.deepEqual([depths, Ev.depth(), Ev.iteration(), loop.iteration], [[1], 0, before + 2, before + 2])
  t.is(Ev.verify(), undefined)
  Ev.suspend()
  t.throws(() => loop.run(), { code: 'ERR_EV_INVALID_STATE' })
  Ev.resume()
})

test('Ev.run rethrows the very value that a callback threw', (t) => {
  for (const value of [new Error('mine'), 'text', 0, undefined, null, Symbol('s'), {}]) {
    const watcher = new EvCheck(() => {
      throw value
    })
    let thrown = 'nothing'
    try {
      Ev.run(Ev.RUN_NOWAIT)
    } catch (error) {
      thrown = error
    }
    watcher.stop()
    t.is(thrown, value)
  }
})

test('Ev.runAsync, attach and detach drive the default loop', async (t) => {
  new EvTimer(0.001, 0, noop).start()
  t.false(await Ev.runAsync())
  Ev.attach()
  const watcher = await new Promise((resolve) => new EvAsync(resolve).send())
  Ev.detach()
  t.true(watcher.isActive)
  watcher.stop()
})

test('now is cached, time is not, and sleep is never short', (t) => {
  Ev.nowUpdate()
  const [cached, began] = [Ev.now(), clock()]
  Ev.sleep(0.03)
  t.true(clock() - began >= 0.03)
  t.is(Ev.now(), cached)
  Ev.nowUpdate()
  t.true(Ev.now() >= cached + 0.025)
  const [before, time, after] = [Date.now(), Ev.time() * 1000, Date.now()]
  t.true(before - 20 <= time && time <= after + 20)
})

test('the default loop takes arguments only when it is made, and is made anew after close', (t) => {
  EvLoop.defaultLoop().close()
  const loop = EvLoop.defaultLoop(Ev.BACKEND_SELECT, 'mine', 0.5, 0.25)
  t.is(EvLoop.defaultLoop(0, 'other'), loop)
  t.deepEqual(
    [Ev.backend(), loop.data, loop.ioInterval, loop.timeoutInterval, loop.isDefaultLoop],
    [1, 'mine', 0.5, 0.25, true],
  )
  loop.close()
  t.not(EvLoop.defaultLoop(), loop)
})
