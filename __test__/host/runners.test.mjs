// What test runners and the REPL do to a package. neighbours/ has the real ones.
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'

import * as promises from 'libev/promises'

import {
  eventually,
  openPair,
  resultOf,
  root,
  runProgram,
  runtime,
  start,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { everyEnvironment, newLoop, testWith } from '../support/test.mjs'

const ENTRY = `${root}dist/index.js`

for (const keepsBinary of [true, false]) {
  testWith('Node', 'SIGCHLD')(
    `of 30 copies, each has its default loop, and events come once (binary cached: ${keepsBinary})`,
    async (t) => {
      const main = async ({ require, data }) => {
        const copies = Array.from({ length: 30 }, () => {
          for (const path of Object.keys(require.cache))
            if (!(data.keepsBinary && path.endsWith('.node'))) delete require.cache[path]
          return require(data.ENTRY)
        })
        const seen = copies.map(() => [])
        for (const [index, { EvChild, EvSignal }] of copies.entries()) {
          new EvChild(0, false, ({ exitCode }) => seen[index].push(exitCode)).unref()
          new EvSignal('SIGUSR2', () => seen[index].push('signal')).unref()
        }
        const listeners = ['SIGUSR2', 'beforeExit'].map((name) => process.listenerCount(name))
        const heard = require('node:events').once(process, 'SIGUSR2')
        const child = require('node:child_process').spawn('sh', ['-c', 'kill -USR2 $PPID; exit 3'])
        listeners.push(child.listenerCount('exit'))
        // A listener holds no process, and on a busy machine another thread can get the signal after the child's end.
        const hold = setTimeout(() => {}, 6e4)
        await Promise.all([require('node:events').once(child, 'close'), heard])
        clearTimeout(hold)
        copies[0].Ev.run(copies[0].Ev.RUN_NOWAIT)
        const afterFirst = seen.filter((events) => events.length > 0).length
        for (const { Ev } of copies) Ev.run(Ev.RUN_NOWAIT)
        console.log(
          JSON.stringify([listeners, afterFirst, [...new Set(seen.map((events) => events.sort().join()))]]),
        )
      }
      const { output, errors } = await runProgram(t, main, { isBare: true, data: { ENTRY, keepsBinary } })
      // The one warning is for the signal that came before any of them ran.
      t.deepEqual(
        [errors.match(/\S+ Warning/g), JSON.parse(output)],
        [['[EV_LOOP_NEVER_RAN] Warning'], [[1, 1, 1], 1, ['3,signal']]],
      )
    },
  )
}

everyEnvironment(
  'copies that were used and dropped are collected, with their loops',
  async (t, env) => {
    const main = async ({ require, data }) => {
      const use = async () => {
        for (const path of Object.keys(require.cache)) if (!path.endsWith('.node')) delete require.cache[path]
        require.main.children.length = 0
        const { Ev, EvSignal, EvTimer } = require(data)
        Ev.attach()
        new EvSignal('SIGUSR2', () => {}).stop()
        await new Promise((resolve) => new EvTimer(0.001, 0, resolve))
        return new WeakRef(EvTimer)
      }
      const fs = require('node:fs')
      const isEventfd = (path) => fs.existsSync(path) && fs.readlinkSync(path).includes('eventfd')
      const openLoops = () =>
        fs.readdirSync('/proc/self/fd').filter((fd) => isEventfd(`/proc/self/fd/${fd}`)).length
      const after = async (rounds) => {
        const copies = []
        while (copies.length < rounds) copies.push(await use())
        for (let round = 0; round < 5; round++)
          await new Promise((resolve) => setTimeout(resolve, 10, globalThis.gc()))
        const listeners = process.eventNames().flatMap((name) => process.listeners(name)).length
        return [copies.filter((copy) => copy.deref()).length, openLoops(), listeners]
      }
      await after(1)
      console.log(JSON.stringify([await after(2), await after(20)]))
    }
    const [few, many] = await resultOf(t, main, { env, isBare: true, data: ENTRY })
    t.deepEqual(many, few)
  },
  '/proc',
)

everyEnvironment(
  'fake timers hang nothing, though they were there before the package',
  async (t, env) => {
    const main = async ({ require, data }) => {
      const [timers, { nextTick }, faked] = [require('node:timers'), process, []]
      for (const name of ['setTimeout', 'setImmediate', 'setInterval'])
        timers[name] = globalThis[name] = () => faked.push(name)
      process.nextTick = globalThis.queueMicrotask = () => faked.push('tick')
      const [{ EvLoop }, { sleep, ticks }] = data.map(require)
      await sleep(0.001).then(() => sleep(0.001))
      for await (const _ of ticks(0.001)) break
      const loop = new EvLoop()
      loop.timer(0, 0, () => loop.close())
      await loop.runAsync()
      // Before Node itself sets an immediate, as it does after an uncaught exception.
      const used = [...faked]
      new EvLoop()
        .timer(0, 0, () => null.fails)
        .getLoop()
        .attach()
      await new Promise((resolve) => process.once('uncaughtException', resolve))
      process.nextTick = nextTick
      console.log(JSON.stringify(used))
    }
    t.deepEqual(
      await resultOf(t, main, { env, isBare: true, data: [ENTRY, `${root}dist/promises/index.js`] }),
      [],
    )
  },
  'Node',
)

testWith('Node')('a bare require leaves no async resource, and no listener on process', async (t) => {
  const main = ({ require, data }) => {
    // Early releases of Node 20 make a promise at the first require of each of their modules.
    const builtins =
      'diagnostics_channel events fs os perf_hooks timers timers/promises url util vm worker_threads'
    for (const name of builtins.split(' ')) require(`node:${name}`)
    const open = new Map()
    const listeners = () => process.eventNames().flatMap((name) => process.listeners(name)).length
    const before = listeners()
    require('node:async_hooks')
      .createHook({ init: (id, type) => open.set(id, type), destroy: (id) => open.delete(id) })
      .enable()
    require(data)
    const [made, added] = [[...open.keys()], listeners() - before]
    const report = () => console.log(JSON.stringify([made.flatMap((id) => open.get(id) ?? []), added]))
    // Node calls the destroy hooks among the immediates, which a slow start puts after the timer.
    setTimeout(() => setImmediate(report), 10)
  }
  t.deepEqual(await resultOf(t, main, { isBare: true, data: ENTRY }), [[], 0])
})

testWith('Node', 'SIGCHLD')('a program on libev/sync loads neither streams nor worker_threads', async (t) => {
  const main = ({ require, data }) => {
    // In early releases of Node 20, this one brings streams in by itself.
    require('node:fs')
    const before = new Set(process.moduleLoadList)
    const { sleep, write } = require(data)
    sleep(0)
    write(1, JSON.stringify(process.moduleLoadList.filter((name) => !before.has(name))))
  }
  const loaded = await resultOf(t, main, { isBare: true, data: `${root}dist/sync/index.js` })
  t.deepEqual(
    loaded.filter((name) => / (stream|worker_threads)$/.test(name)),
    [],
  )
  t.true(loaded.length > 0)
})

for (const source of ['setTimeout', 'timer', 'reschedule']) {
  everyEnvironment(
    `an exception from ${source} is uncaught in the context of its start, and a domain gets it`,
    async (t, env) => {
      const main = async ({ Ev, EvPeriodic, EvTimer, require, data }) => {
        const fail = () => null.fails
        const begin = {
          setTimeout: () => setTimeout(fail),
          timer: () => new EvTimer(0, 0, fail),
          reschedule: (asked = 0) =>
            new EvPeriodic(
              0,
              0,
              (_, now) => (asked++ ? fail() : now),
              () => {},
            ),
        }[data]
        Ev.attach()
        const storage = new (require('node:async_hooks').AsyncLocalStorage)()
        storage.run('starter', begin)
        const store = await new Promise((resolve) =>
          process.once('uncaughtException', () => resolve(storage.getStore())),
        )
        const domain = require('node:domain').create()
        domain.run(begin)
        const error = await new Promise((resolve) => domain.on('error', resolve))
        console.log(JSON.stringify([store, error.name]))
      }
      t.deepEqual(await resultOf(t, main, { env, data: source }), ['starter', 'TypeError'])
    },
    'Node',
  )
}

testWith('Node')("the REPL prints an attached callback's exception, and goes on", async (t) => {
  const repl = start(t, runtime[0], [...runtime.slice(1), '--interactive'], { stdio: 'pipe' })
  let output = ''
  repl.stdout.on('data', (chunk) => (output += chunk))
  repl.stdin.write(
    `const { Ev, EvTimer } = require(${JSON.stringify(ENTRY)}); Ev.attach(); void new EvTimer(0, 0, () => null.fails)\n`,
  )
  await eventually(() => /Uncaught.*TypeError/s.test(output) || repl.exitCode !== null)
  repl.stdin.end('6 * 7\n')
  await once(repl, 'close')
  t.regex(output, /Uncaught.*TypeError.*42/s)
})

const ABORTABLE = {
  'timers/promises': (_, signal) => delay(6e4, null, { signal }),
  sleep: (_, signal) => promises.sleep(60, { signal }),
  ticks: (_, signal) => promises.ticks(4e9, { signal }).next(),
  createFdStream: (t, signal) => text(promises.createFdStream(openPair(t)[0], { signal, autoClose: false })),
  runAsync: (t, signal) => newLoop(t).timer(60, 0, t.fail).getLoop().runAsync({ signal }),
}

for (const [name, wait] of Object.entries(ABORTABLE)) {
  testWith(...(name === 'timers/promises' ? ['Node'] : []))(
    `no listener can keep an abort from ${name}`,
    async (t) => {
      const controller = new AbortController()
      controller.signal.addEventListener('abort', (event) => event.stopImmediatePropagation())
      const waiting = wait(t, controller.signal)
      controller.abort()
      await t.throwsAsync(Promise.race([waiting, delay(2000, null, { ref: false })]), { name: 'AbortError' })
    },
  )
}

const PERMISSION = Number.parseInt(process.versions.node) < 22 ? '--experimental-permission' : '--permission'

for (const flags of [['--no-addons'], [PERMISSION, '--allow-fs-read=*']]) {
  testWith('Node')(`under ${flags[0]}, the error says that addons are forbidden`, async (t) => {
    const main = ({ require, data }) => {
      try {
        require(data)
      } catch ({ code, message }) {
        console.log(JSON.stringify(`${code} ${message}`))
      }
    }
    t.regex(
      await resultOf(t, main, { flags, isBare: true, data: ENTRY }),
      /^ERR_EV_UNSUPPORTED .* forbids addons.*--allow-addons/,
    )
  })
}

testWith('LD_PRELOAD', 'C compiler for ELF')('no native code of ours reads the environment', async (t) => {
  const spy = `${temporaryFolder(t)}/spy.so`
  t.is(
    spawnSync('cc', ['-shared', '-fPIC', `${root}__test__/support/getenv-spy.c`, '-o', spy, '-ldl']).status,
    0,
  )
  const main = async ({ EvLoop, tryRead }) => {
    for (const way of ['attached', 'thread']) {
      process.env.LIBEV_WAIT = way
      const loop = new EvLoop()
      for (const watcher of [
        loop.signal('SIGHUP', () => {}),
        loop.stat('.', 0, () => {}),
        loop.child(0, true, () => {}),
      ])
        watcher.unref()
      loop.periodic(0, 0.001, null, (watcher) => watcher.stop())
      await loop.runAsync()
    }
    await Promise.resolve(999)
      .then((fd) => tryRead(fd, Buffer.alloc(1)))
      .catch(() => {})
  }
  const { code, errors } = await runProgram(t, main, { env: { LD_PRELOAD: spy } })
  const readers = errors.split('\n')
  t.deepEqual([code, readers.filter((line) => /\.node reads/.test(line))], [0, []])
  t.true(
    readers.some((line) => line.endsWith('reads LIBEV_WAIT')),
    'the spy sees what Node reads for us',
  )
})
