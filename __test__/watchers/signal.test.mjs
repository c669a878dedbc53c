import { once } from 'node:events'
import { statSync, writeFileSync } from 'node:fs'
import { constants } from 'node:os'

import { Ev, EvSignal } from 'libev'

import { noop, resultOf, runProgram, start, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, isUnix, newLoop, test, testWith } from '../support/test.mjs'

everyMode(
  'a signal reaches each of its watchers, oldest first',
  async (t, { loop, run }) => {
    const calls = []
    for (const signal of ['SIGUSR2', constants.signals.SIGUSR2]) {
      loop.signal(
        signal,
        (watcher, revents) => calls.push([signal, watcher.signum, revents]) && watcher.stop(),
      )
    }
    loop.timer(0.002, 0, () => process.kill(process.pid, 'SIGUSR2'))
    await run()
    const number = constants.signals.SIGUSR2
    t.deepEqual(calls, [
      ['SIGUSR2', number, Ev.SIGNAL],
      [number, number, Ev.SIGNAL],
    ])
  },
  'catchable kill()',
)

everyMode(
  'real-time signals work, and set changes the signal',
  async (t, { loop, run }) => {
    const watcher = loop.signal('SIGUSR2', (self) => self.stop())
    watcher.set(40)
    start(t, 'sh', ['-c', `kill -40 ${process.pid}`])
    t.deepEqual([await run(), watcher.signum], [false, 40])
  },
  'real-time signals',
  'native speed',
)

everyMode('feedSignal reaches a loop that watches the signal', async (t, { loop, run }) => {
  Ev.feedSignal('SIGINT')
  let calls = 0
  loop.signal('SIGINT', (watcher) => ++calls && watcher.stop())
  loop.timer(0.005, 0, () => {
    t.is(calls, 0)
    Ev.feedSignal('SIGINT')
  })
  await run()
  t.is(calls, 1)
})

test('feedSignalEvent reaches the default loop only', (t) => {
  const [here, elsewhere] = [new EvSignal('SIGHUP', noop), newLoop(t).signal('SIGINT', noop)]
  Ev.feedSignalEvent('SIGHUP')
  Ev.feedSignalEvent('SIGINT')
  t.deepEqual([here.clear(), elsewhere.isPending], [Ev.SIGNAL, false])
  here.stop()
})

everyMode('any number of loops may watch one signal, and all fire', async (t, { loop, run }) => {
  const [others, fired] = [[newLoop(t), newLoop(t)], []]
  for (const [index, each] of [loop, ...others].entries())
    each.signal('SIGHUP', (watcher) => fired.push(index) && watcher.stop())
  others.pop().close()
  if (isUnix) process.kill(process.pid, 'SIGHUP')
  else Ev.feedSignal('SIGHUP')
  await run()
  others[0].run()
  t.deepEqual(fired, [0, 1])
})

testWith('real-time signals', 'native speed')(
  'real-time signals have the names that bash gives them',
  (t) => {
    const signum = (name) => EvSignal.createStopped(name, noop).signum
    const [first, last] = ['SIGRTMIN', 'SIGRTMAX'].map(signum)
    t.deepEqual(['SIGRTMIN+0', 'SIGRTMIN+1', 'SIGRTMAX-2', `SIGRTMIN+${last - first}`].map(signum), [
      first,
      first + 1,
      last - 2,
      last,
    ])
    for (const name of ['SIGRTMIN-1', 'SIGRTMAX+1', 'SIGRTMIN+', 'SIGRTMIN++1', 'SIGRTMIN+40', 'SIGRTMAX-40'])
      t.throws(() => signum(name), { code: 'ERR_OUT_OF_RANGE' })
  },
)

test('a watched signal counts as one listener, until its last watcher stops', async (t) => {
  const main = async ({ EvLoop }) => {
    const [loops, counts] = [[new EvLoop(), new EvLoop()], []]
    const count = () => counts.push(['SIGINT', 'SIGHUP'].map((name) => process.listenerCount(name)).join(''))
    const settle = () => new Promise((resolve) => setTimeout(resolve, process.versions.deno ? 500 : 0))
    const watchers = Array.from({ length: 12 }, (_, index) => loops[index % 2].signal('SIGINT', () => {}))
    for (const step of [
      () => {},
      () => watchers[0].set('SIGHUP'),
      () => loops[1].close(),
      () => loops[0].close(),
    ]) {
      step()
      await settle()
      count()
    }
    console.log(JSON.stringify(counts))
  }
  t.deepEqual(await resultOf(t, main), ['10', '11', '11', '00'])
})

for (const drive of ['process.once', 'run', 'runAsync']) {
  testWith('catchable kill()')(
    `a library that acts as the last listener does so only for an unwatched signal (${drive})`,
    async (t) => {
      const main = async ({ Ev, EvSignal, data }) => {
        const [seen, pause] = [[], (ms) => new Promise((resolve) => setTimeout(resolve, ms))]
        process.on('SIGTERM', () => seen.push(process.listenerCount('SIGTERM') === 1 ? 'alone' : 'not alone'))
        if (data === 'process.once') process.once('SIGTERM', () => {})
        else new EvSignal('SIGTERM', (watcher) => watcher.stop()).start()
        process.kill(process.pid, 'SIGTERM')
        await Ev[data]?.()
        while (seen.length < 1) await pause(5)
        if (process.versions.deno) await pause(500)
        process.kill(process.pid, 'SIGTERM')
        while (seen.length < 2) await pause(5)
        console.log(JSON.stringify(seen))
      }
      t.deepEqual(await resultOf(t, main, { data: drive }), ['not alone', 'alone'])
    },
  )
}

for (const order of ['on start off stop', 'on start stop off', 'start on off stop', 'start on stop off']) {
  testWith('catchable kill()')(`process.on and EvSignal share a signal: ${order}`, async (t) => {
    const main = async ({ Ev, EvSignal, require, data }) => {
      const heard = new Set()
      const listener = () => heard.add('node')
      const watcher = EvSignal.createStopped('SIGTERM', () => heard.add('ev'))
      const actions = {
        on: () => process.on('SIGTERM', listener),
        off: () => process.off('SIGTERM', listener),
        start: () => watcher.start(),
        stop: () => watcher.stop(),
      }
      Ev.attach()
      for (const [action, expected] of data) {
        actions[action]()
        if (process.versions.deno) await new Promise((resolve) => setTimeout(resolve, 300))
        process.kill(process.pid, 'SIGTERM')
        do await new Promise((resolve) => setTimeout(resolve, 30))
        while (heard.size < expected)
        require('node:fs').writeSync(1, `${[...heard].sort().join('+')} `)
        heard.clear()
      }
    }
    const actions = order.split(' ')
    const { output, signal } = await runProgram(t, main, {
      data: actions.map((action, step) => [action, [1, 2, 1, 0][step]]),
    })
    t.is(output, `${actions[0] === 'on' ? 'node' : 'ev'} ev+node ${actions[2] === 'off' ? 'ev' : 'node'}`)
    t.is(signal, 'SIGTERM')
  })
}

testWith('catchable kill()')(
  'a signal that was ignored is ignored again after its last watcher',
  async (t) => {
    const main = ({ Ev, EvSignal }) => {
      new EvSignal('SIGPIPE', (watcher) => watcher.stop()).start()
      process.kill(process.pid, 'SIGPIPE')
      Ev.run()
      process.kill(process.pid, 'SIGPIPE')
      Ev.sleep(0.05)
      console.log('"alive"')
    }
    t.is(await resultOf(t, main), 'alive')
  },
)

testWith('catchable kill()')(
  "a SIGCHLD watcher survives Node's first spawn, and Node gets the exit",
  async (t) => {
    const main = ({ Ev, EvSignal, require }) => {
      new EvSignal('SIGCHLD', (watcher) => watcher.stop()).start()
      require('node:child_process')
        .spawn('sh', ['-c', 'exit 3'])
        .on('exit', (code) => console.log(code))
      Ev.run()
    }
    t.is(await resultOf(t, main), 3)
  },
)

testWith('catchable kill()')(
  'listeners that come and go during a storm never let the signal kill',
  async (t) => {
    const main = async ({ Ev, EvSignal, require }) => {
      let [calls, isOver] = [0, false]
      new EvSignal('SIGTERM', () => calls++).unref()
      const storm = `i=0; while [ $i -lt 20000 ]; do kill -TERM ${process.pid}; i=$((i+1)); done`
      const sender = require('node:child_process').spawn('sh', ['-c', storm])
      // Not its 'exit': for a listener, a storm can fill libuv's queue of signals, and SIGCHLD is then dropped.
      sender.stdout.resume().on('end', () => {
        isOver = true
        sender.unref()
      })
      while (!isOver || calls === 0) {
        process.on('SIGTERM', Function.prototype).off('SIGTERM', Function.prototype)
        Ev.run(Ev.RUN_NOWAIT)
        await new Promise(setImmediate)
      }
      console.log('"alive"')
    }
    t.is(await resultOf(t, main), 'alive')
  },
)

everyMode(
  'a storm does not lose its last signal',
  async (t, { loop, run }) => {
    // The sender numbers each signal in a file first, so a callback after the last one finds the last number.
    const path = `${temporaryFolder(t)}/count`
    writeFileSync(path, '')
    loop.signal('SIGUSR2', () => statSync(path).size === 3000 && loop.stop())
    const script = `i=0; while [ $i -lt 3000 ]; do printf x >> ${path}; kill -USR2 ${process.pid}; i=$((i+1)); done`
    const exit = once(start(t, 'sh', ['-c', script]), 'exit')
    t.true(await run())
    t.deepEqual(await exit, [0, null])
  },
  'catchable kill()',
)

testWith('Windows')('on Windows, the signals that it lacks are refused at the call', (t) => {
  t.true(newLoop(t).signal('SIGBREAK', noop).isActive)
  for (const name of ['SIGTERM', 'SIGUSR1'])
    t.throws(() => new EvSignal(name, noop), { code: 'ERR_EV_UNSUPPORTED' })
})
