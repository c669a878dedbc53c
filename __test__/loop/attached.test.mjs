// Living inside Node's loop. The behaviour of each kind of watcher is tested in both modes in its own file.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev, closeFd, socketpair, tryRead, tryWrite } from 'libev'

import { clock, eventually, noop, openPair, resultOf, runProgram, start } from '../support/fixtures.mjs'
import { everyAttachedMode, everyEnvironment, newLoop, test, testWith, useWay } from '../support/test.mjs'
import { readThreads } from '../support/threads.cjs'

const waitingThreads = () => readThreads('comm').filter((name) => name === 'libev-wait\n').length

for (const [title, flags, way, threads] of [
  ['epoll is waited for with uv_poll', Ev.BACKEND_EPOLL, 'attached', 0],
  ['poll is waited for in a thread', Ev.BACKEND_POLL, 'attached', 1],
  ['LIBEV_WAIT=thread asks for a thread', Ev.BACKEND_EPOLL, 'thread', 1],
  ['without a timerfd, a timer needs the thread', Ev.FLAG_NOTIMERFD, 'attached', 1],
]) {
  testWith('epoll', '/proc')(title, async (t) => {
    useWay(t, way)
    const loop = newLoop(t, flags)
    loop.attach()
    await new Promise((resolve) => loop.timer(0.1, 0, resolve))
    t.is(waitingThreads(), threads)
    loop.detach()
    await delay(20)
    t.is(waitingThreads(), 0)
  })
}

everyAttachedMode(
  "neither an idle watcher nor a ready descriptor starves Node's timers and sockets",
  async (t, { loop }) => {
    let [idles, writes] = [0, 0]
    loop.idle(() => idles++, null, 1)
    loop.io(openPair(t)[0], Ev.WRITE, () => writes++)
    loop.attach()
    const server = createServer((peer) => peer.end('hello')).listen(0, '127.0.0.1')
    await once(server, 'listening')
    const socket = connect(server.address().port, '127.0.0.1')
    const [greeting] = await once(socket, 'data')
    await Promise.all([once(socket, 'close'), once(server.close(), 'close')])
    await eventually(() => idles > 100 && writes > 100)
    t.is(`${greeting}`, 'hello')
  },
)

everyAttachedMode('a busy Node does not starve the loop', async (t, { loop, run }) => {
  let [turns, isOver] = [0, false]
  const spin = () => ++turns && !isOver && setImmediate(spin)
  spin()
  loop.timer(0.01, 0.01, (timer) => (isOver = turns > 100) && timer.stop())
  await run()
  t.true(turns > 100)
})

everyAttachedMode('whatever is started or fed during the wait takes effect at once', async (t, { loop }) => {
  const [near, far] = openPair(t)
  tryWrite(far, 'x')
  loop.timer(1000, 0, noop)
  loop.attach()
  const starts = [
    (callback) => loop.io(near, Ev.READ, callback),
    (callback) => loop.timer(0.001, 0, callback),
    (callback) => loop.periodic(0, 0.001, null, callback),
    (callback) => loop.idle(callback),
    (callback) => loop.prepare(callback),
    (callback) => loop.timer(1000, 0, callback).feed(Ev.CUSTOM),
    (callback) => loop.timer(1000, 0, callback).set(0, 0),
    (callback) => loop.async(callback).send(),
    (callback) => {
      loop.fork(callback)
      loop.loopFork()
    },
  ]
  for (const begin of starts) {
    await delay(5)
    const watcher = await new Promise((resolve) => begin((self) => resolve(self.stop() ?? self)))
    t.is(watcher.getLoop(), loop)
  }
})

everyAttachedMode('detach holds the events back, and attach lets them through', async (t, { loop }) => {
  let calls = 0
  loop.attach()
  loop.attach()
  loop.timer(0, 0.001, () => ++calls === 2 && loop.detach())
  await eventually(() => calls === 2)
  await delay(20)
  t.is(calls, 2)
  loop.attach()
  await eventually(() => calls > 4)
})

everyAttachedMode(
  'a callback may detach and attach again, and the loop comes to rest',
  async (t, { loop }) => {
    loop.attach()
    await new Promise((resolve) => loop.timer(0, 0, () => resolve([loop.detach(), loop.attach()])))
    await new Promise((resolve) => loop.timer(0.02, 0, resolve))
    await delay(5)
    const { iteration } = loop
    await delay(20)
    t.is(loop.iteration, iteration)
  },
)

everyAttachedMode('a blocking run works on an attached loop, which then goes on', async (t, { loop }) => {
  const [[near, far], depths] = [openPair(t), []]
  const note = (watcher) => {
    depths.push(loop.depth)
    watcher.stop()
  }
  const leave = () => {
    loop.timer(0.002, 0, note)
    loop.stop()
  }
  loop.io(near, Ev.READ, note)
  loop.attach()
  await delay(5)
  loop.timer(0.002, 0, () => {
    loop.loopFork()
    loop.timer(0.002, 0, leave)
  })
  t.true(loop.run())
  await eventually(() => depths.length === 1)
  tryWrite(far, 'x')
  await eventually(() => depths.length === 2)
  t.deepEqual(depths, [1, 1])
})

everyAttachedMode('runAsync ends with stop, an abort or close, from outside', async (t, { loop }) => {
  const timer = loop.timer(1000, 0, noop)
  setTimeout(() => loop.stop(), 5)
  t.true(await loop.runAsync())

  const controller = new AbortController()
  const [aborted, other] = [loop.runAsync({ signal: controller.signal }), loop.runAsync()]
  setTimeout(() => controller.abort('why'), 5)
  const error = await t.throwsAsync(aborted, { name: 'AbortError', code: 'ABORT_ERR' })
  await t.throwsAsync(loop.runAsync({ signal: controller.signal }), { name: 'AbortError' })
  t.deepEqual([error.cause, timer.isActive], ['why', true])

  setTimeout(() => timer.stop(), 5)
  t.false(await other)
  timer.start()
  setTimeout(() => loop.close(), 5)
  t.false(await loop.runAsync())
})

everyAttachedMode(
  'runAsync leaves an attached loop attached, and a detached one detached',
  async (t, { loop }) => {
    let calls = 0
    await loop.runAsync()
    loop.timer(0, 0, () => calls++)
    await delay(10)
    t.is(calls, 0)
    loop.attach()
    await loop.runAsync()
    loop.timer(0, 0, () => calls++)
    await eventually(() => calls === 2)
  },
)

everyAttachedMode('a callback that closes its loop and throws rejects runAsync', async (t, { loop }) => {
  const error = new Error('mine')
  loop.timer(0, 0, () => {
    loop.close()
    throw error
  })
  await t.throwsAsync(loop.runAsync(), { is: error })
})

everyAttachedMode('a suspended loop rests until it is resumed', async (t, { loop }) => {
  const began = clock()
  let calls = 0
  loop.io(openPair(t)[0], Ev.WRITE, (watcher) => (++calls === 1 ? loop.suspend() : watcher.stop()))
  loop.timer(0.2, 0, noop)
  const running = loop.runAsync()
  await eventually(() => calls === 1)
  await delay(100)
  t.is(calls, 1)
  loop.resume()
  await running
  t.true(calls === 2 && clock() - began >= 0.29)
})

everyEnvironment('an exception is uncaught, and the loop goes on if that is handled', async (t, env) => {
  const main = ({ Ev, EvTimer }) => {
    const seen = []
    process
      .on('uncaughtException', (error) => seen.push(error.message))
      .on('exit', () => console.log(JSON.stringify(seen)))
    const fail = (message) => () => {
      throw new Error(message)
    }
    new EvTimer(-3, 0, fail('callback')).start()
    new EvTimer(-2, 0, () => process.nextTick(fail('tick'))).start()
    new EvTimer(-1, 0, () => seen.push('next')).start()
    Ev.attach()
  }
  t.deepEqual(await resultOf(t, main, { env }), ['callback', 'tick', 'next'])
  const unhandled = await runProgram(
    t,
    ({ Ev, EvIdle }) => {
      new EvIdle(() => JSON.parse('{'))
      Ev.attach()
    },
    { env },
  )
  t.is(unhandled.code, 1)
  t.regex(unhandled.errors, /SyntaxError/)
})

everyEnvironment(
  "the process stays for a keepalive watcher, and exits when only unref'd ones remain",
  async (t, env) => {
    const main = ({ Ev, EvIdle, EvIo, EvSignal, EvTimer, socketpair }) => {
      Ev.attach()
      const busy = [
        new EvIdle(() => {}),
        new EvIo(socketpair()[0], Ev.WRITE, () => {}),
        new EvSignal('SIGINT', () => {}),
      ]
      busy.forEach((watcher) => watcher.unref())
      const far = new EvTimer(1000, 0, () => {})
      new EvTimer(0.05, 0, () => {
        console.log('"fired"')
        setTimeout(() => far.unref(), 5)
      }).start()
    }
    t.is(await resultOf(t, main, { env }), 'fired')
  },
)

everyEnvironment(
  'a quiet loop never wakes',
  async (t, env) => {
    const main = async ({ Ev, EvLoop, socketpair, require, data }) => {
      const [loop, noop] = [new EvLoop(), () => {}]
      const child = require('node:child_process').spawn('sleep', ['60'], { stdio: 'ignore' })
      loop.io(socketpair()[0], Ev.READ, noop)
      loop.timer(30 * 86400, 0, noop)
      loop.periodic(4e9, 0, null, noop)
      loop.signal('SIGHUP', noop)
      loop.child(child, true, noop)
      loop.stat(data, 0, noop)
      loop.async(noop)
      loop.attach()
      // The cached time moves at every poll, also at one for internal watchers.
      const rest = (ms) => new Promise((resolve) => setTimeout(() => resolve(loop.now()), ms))
      const cpu = () => process.cpuUsage().user + process.cpuUsage().system
      const [before, cpuBefore] = [await rest(100), cpu()]
      console.log(JSON.stringify([(await rest(1200)) - before, cpu() - cpuBefore < 100e3]))
      child.kill()
      loop.close()
    }
    // A path in a folder that other tests leave alone.
    t.deepEqual(await resultOf(t, main, { env, data: '/usr/lib/no-such-file' }), [0, true])
  },
  '/proc',
  'events of the mount table',
  'native speed',
)

testWith(
  'epoll',
  'Node',
  'native speed',
)('a loop that has been let go cannot wake Node', async (t) => {
  const main = async ({ Ev, EvLoop, pipe, tryWrite }) => {
    const [[reader, writer], loop] = [pipe(), new EvLoop()]
    loop.io(reader, Ev.READ, () => {}).unref()
    loop.timer(0.01, 0, () => {})
    await loop.runAsync()
    tryWrite(writer, 'x')
    const before = process.cpuUsage()
    await new Promise((resolve) => setTimeout(resolve, 1000))
    const { user, system } = process.cpuUsage(before)
    console.log(user + system < 100e3)
    loop.close()
  }
  // With that, libuv 1.45 to 1.48 put off taking a descriptor out of their set.
  t.true(await resultOf(t, main, { env: { UV_USE_IO_URING: '1' } }))
})

test('a reschedule callback that fails on an attached loop is uncaught too', async (t) => {
  const main = ({ Ev, EvPeriodic }) => {
    let asked = 0
    process.on('uncaughtException', (error) => console.log(JSON.stringify(error.code)))
    new EvPeriodic(
      0,
      0,
      (_, now) => (asked++ ? 'nonsense' : now),
      () => {},
    ).start()
    Ev.attach()
  }
  t.is(await resultOf(t, main), 'ERR_INVALID_ARG_TYPE')
})

/** Has an attached loop wait for each descriptor, then stops its watcher and closes it from one of Node's callbacks. */
async function closeEach(loop, fds, afterClosing = noop) {
  const watchers = fds.map((fd) => loop.io(fd, Ev.READ, noop))
  loop.attach()
  for (const [index, watcher] of watchers.entries()) {
    await delay(1)
    watcher.stop()
    closeFd(fds[index])
    afterClosing(index)
  }
}

everyAttachedMode(
  'once its watcher has stopped, closing a socket takes effect at once',
  async (t, { loop }) => {
    const pairs = Array.from({ length: 40 }, () => socketpair())
    t.teardown(() => pairs.forEach(([, far]) => closeFd(far)))
    const nears = pairs.map(([near]) => near)
    await closeEach(loop, nears, (index) => t.is(tryRead(pairs[index][1], Buffer.alloc(1)), 0))
  },
  'Unix sockets',
)

everyAttachedMode(
  'and it leaves the socket whole for a child that shares it',
  async (t, { loop }) => {
    const pairs = Array.from({ length: 40 }, () => socketpair())
    t.teardown(() => pairs.forEach(([, far]) => closeFd(far)))
    const nears = pairs.map(([near]) => near)
    start(t, 'sleep', ['600'], { stdio: ['ignore', 'ignore', 'ignore', ...nears] })
    await closeEach(loop, nears, (index) => t.is(tryRead(pairs[index][1], Buffer.alloc(1)), null))
  },
  'Unix sockets',
  'Node',
)
