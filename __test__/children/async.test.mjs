// What only the async child has, and how it behaves inside Node.
import { spawn as nodeSpawn } from 'node:child_process'
import { getEventListeners, once } from 'node:events'
import { existsSync } from 'node:fs'
import { Readable } from 'node:stream'
import { setTimeout as delay } from 'node:timers/promises'

import { spawn as spawnAsync } from 'libev/promises'
import { merge } from 'libev/sync'
import { mockClock } from 'libev/testing'

import {
  clock,
  eventually,
  resultOf,
  root,
  runProgram,
  startWorker,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { isEmulated, test, testWith } from '../support/test.mjs'
import { bare, cat, endAfter, family, hasEnded, idler, isGone } from './helpers.mjs'
import { dataOf, eventsOf, exit, line, nextData, nextEvent, spawnFor } from './kinds.mjs'

const spawn = (t, ...call) => spawnFor(t, spawnAsync)(...call)
const sh = (t, script, options) => spawn(t, script, { shell: true, lines: true, ...options })
const onUnix = testWith('SIGCHLD')
/** Prints the numbers below `count`, a line each. 300,000 are more than a pipe holds. */
const counter = (t, count) =>
  bare(t, ({ data }) => console.log(Array.from({ length: data }, (_, index) => index).join('\n')), count)
const SAVES = 'trap "sleep 0.1; echo saved; exit 3" TERM; echo ready; while :; do sleep 0.02 & wait; done'

test('wait() gives the exit as often as it is asked, and drops more output than a pipe holds', async (t) => {
  const child = spawn(t, ...counter(t, 300_000))
  t.deepEqual(await Promise.all([child.wait(), child.wait()]), [exit(0, null), exit(0, null)])
  t.deepEqual([await eventsOf(child), await child.wait()], [[exit(0, null)], exit(0, null)])
})

test('an open loop loses nothing to wait(), however slow it is', async (t) => {
  const child = spawn(t, ...counter(t, 300_000), { lines: true })
  const ending = child.wait()
  let count = 0
  for await (const { data } of child) {
    if (data === `${count}`) count++
    if (count % 50_000 === 1) await delay(30)
  }
  t.deepEqual([count, await ending], [300_000, exit(0, null)])
})

test('nor do calls of next() that follow each other, and they are done before wait() is', async (t) => {
  const child = spawn(t, ...counter(t, 300_000), { lines: true })
  let count = 0
  const read = async () => {
    while ((await nextData(child)) === `${count}`) count++
  }
  const [countAtExit] = await Promise.all([child.wait().then(() => count), read()])
  t.is(countAtExit, 300_000)
})

test('once a loop is left, wait() keeps the output flowing, and a later reader gets whole lines', async (t) => {
  const child = spawn(t, ...cat(t), { lines: true })
  void child.write('ready\n')
  for await (const _ of child.iterator({ destroyOnReturn: false })) break
  void child.wait()
  await child.write(`${'dropped\n'.repeat(500_000)}half`)
  const reading = dataOf(child)
  void child.write(' and half\n')
  child.end()
  t.deepEqual(
    (await reading).filter((text) => text !== 'dropped'),
    ['half and half'],
  )
})

test('wait() and stop() settle inside a loop, which then gets the rest', async (t) => {
  for (const way of ['wait', 'stop']) {
    const child = spawn(t, ...cat(t), { lines: true })
    const seen = []
    void child.write('one\ntwo\n')
    if (way === 'wait') child.end()
    for await (const event of child) {
      if (event.data === 'one') seen.push((await child[way]()).type)
      seen.push(event.data ?? event.type)
    }
    t.deepEqual(seen, ['exit', 'one', 'two', 'exit'])
  }
})

test('queued calls of next() are served in order, and a timeout takes only its own out', async (t) => {
  const child = spawn(t, ...cat(t), { lines: true })
  const began = clock()
  const calls = [undefined, { timeout: 0.05 }, { timeout: 600 }, undefined, undefined].map((it) =>
    nextEvent(child, it),
  )
  t.deepEqual([await calls[1], clock() - began >= 0.05], [{ type: 'timeout' }, true])
  void child.write('a\nb\n')
  child.end()
  t.deepEqual(await Promise.all(calls), [line('a'), { type: 'timeout' }, line('b'), exit(0, null), undefined])
})

onUnix('write() resolves once its data is in the pipe, or the child reads no more', async (t) => {
  const cwd = temporaryFolder(t)
  const child = sh(t, 'until [ -e go ]; do sleep 0.02; done; head -c 1000000 >/dev/null; exec sleep 600', {
    cwd,
  })
  const done = []
  for (const size of [10, 900_000, 5_000_000])
    void child.write(Buffer.alloc(size)).then(() => done.push(size))
  await delay(100)
  t.deepEqual(done, [10])
  await sh(t, 'touch go', { cwd }).wait()
  await eventually(() => done.length > 1)
  await delay(100)
  t.deepEqual(done, [10, 900_000])
  await child.stop()
  await child.write('unheard')
  t.deepEqual(done, [10, 900_000, 5_000_000])
})

onUnix('return(), disposing and leaving a loop stop it gently, and settle when it has ended', async (t) => {
  const leave = async (child) => {
    for await (const _ of child.iterator()) break
  }
  for (const end of [(child) => child.return(), (child) => child[Symbol.asyncDispose](), leave]) {
    const child = sh(t, SAVES.replace('echo ready', 'echo ready; echo more'))
    await nextEvent(child)
    await end(child)
    t.deepEqual(
      [isGone(child.pid), (await child.next()).done, await child.wait()],
      [true, true, exit(3, null)],
    )
  }
})

onUnix('a loop elsewhere reads on to the exit after return()', async (t) => {
  const child = sh(t, SAVES)
  await nextEvent(child)
  const reading = eventsOf(child)
  await child.return()
  t.deepEqual(await reading, [line('saved'), exit(3, null)])
})

onUnix('an abort stops it, and only then an AbortError takes the place of the exit', async (t) => {
  const [controller, reason] = [new AbortController(), new Error('Enough')]
  const child = sh(t, SAVES, { signal: controller.signal })
  const expected = { name: 'AbortError', code: 'ABORT_ERR' }
  await nextEvent(child)
  controller.abort(reason)
  t.is(await nextData(child), 'saved')
  const error = await t.throwsAsync(child.next(), expected)
  t.deepEqual([error.cause, isGone(child.pid), (await child.next()).done], [reason, true, true])
  t.regex(error.stack, /async\.test\.mjs|kinds\.mjs/)
  await t.throwsAsync(child.wait(), expected)
  await t.throwsAsync(child.stop(), expected)
  t.deepEqual(await child.return(), { done: true, value: undefined })
})

test('an aborted signal starts nothing, and one that aborts after the exit changes nothing', async (t) => {
  const [flag, controller] = [`${temporaryFolder(t)}/flag`, new AbortController()]
  const command = bare(t, ({ require, data }) => require('node:fs').writeFileSync(data, ''), flag)
  t.throws(() => spawn(t, ...command, { signal: AbortSignal.abort() }), { name: 'AbortError' })
  const child = sh(t, 'exit 2', { signal: controller.signal })
  await child.wait()
  t.is(getEventListeners(controller.signal, 'abort').length, 0)
  controller.abort()
  t.deepEqual([await child.wait(), existsSync(flag)], [exit(2, null), false])
})

test('an abort reaches a tree that has outlived the exit event', async (t) => {
  const controller = new AbortController()
  const options = { lines: true, killTree: true, waitForPipes: false, signal: controller.signal }
  const child = spawn(t, ...family(t, 'exit'), options)
  const daemon = endAfter(t, Number(await nextData(child)))
  await child.wait()
  controller.abort()
  t.deepEqual([await child.wait(), hasEnded(daemon)], [exit(0, null), true])
})

for (const source of ['libev', 'child_process']) {
  test(`a running child keeps the process alive, unless it is told not to (${source})`, async (t) => {
    const main = ({ spawn, require, data: { source, command, ref } }) => {
      const options = { stdio: 'ignore', detached: true }
      const child =
        source === 'libev'
          ? spawn(...command, { ...options, ref })
          : require('node:child_process').spawn(...command, options)
      if (!ref) child.unref?.()
      setTimeout(() => child.kill(), 300).unref()
      process.on('exit', () => console.log(child.kill('SIGKILL')))
    }
    const ranAtExit = (ref) => resultOf(t, main, { data: { source, command: idler(t), ref } })
    t.deepEqual([await ranAtExit(true), await ranAtExit(false)], [false, true])
  })
}

onUnix('with ref: false, neither a wait nor a flood holds the process, but a stop does', async (t) => {
  const main = ({ spawn, data }) => {
    const options = { shell: true, lines: true, ref: false, killTree: true }
    void spawn('sleep 600', options).next({ timeout: 600 })
    void spawn('yes', options).wait()
    const hold = setTimeout(() => {}, 6e5)
    const child = spawn(data, options)
    void child.next().then(async () => {
      clearTimeout(hold)
      console.log((await child.stop()).exitCode)
    })
  }
  t.is(await resultOf(t, main, { data: SAVES }), 3)
})

onUnix("a flood starves neither Node's timers nor another child", async (t) => {
  for (const options of [{}, { lines: true }]) {
    const [flood, other] = [spawn(t, 'yes', options), spawn(t, 'cat', { lines: true })]
    let isAnswered = false
    void delay(20).then(async () => {
      void other.write('answer\n')
      isAnswered = (await nextData(other)) === 'answer'
    })
    for await (const _ of flood) if (isAnswered) break
    t.true(isAnswered)
  }
})

onUnix('nor do lines that are in memory already', async (t) => {
  const child = spawn(t, 'seq', [100_000], { lines: true })
  await eventually(() => isGone(child.pid) || !child.kill(0))
  let [count, countAtTurn] = [0, undefined]
  setImmediate(() => (countAtTurn = count))
  for await (const _ of child) count++
  t.true(countAtTurn < 100_000, `${countAtTurn}`)
})

onUnix('nor does a loop of writes, to a child that reads or to one that has gone', async (t) => {
  const reader = spawn(t, 'cat', { stdio: ['pipe', 'ignore', 'ignore'] })
  for (const [child, goal] of [
    [reader, () => delay(20)],
    [spawn(t, 'head', ['-n1']), (head) => head.wait()],
  ]) {
    let isReached = false
    void goal(child).then(() => (isReached = true))
    for (let count = 0; count < 5e6 && !isReached; count++) await child.write('y\n')
    t.true(isReached)
  }
})

testWith(
  'SIGCHLD',
  'Node',
  'native speed',
)('memory stays flat for a slow reader, and for none', async (t) => {
  const main = async ({ spawn, sleep }) => {
    const children = [{}, { lines: true }, { pty: true }].map((options) => spawn('yes', options))
    const unread = spawn('yes')
    const after = async (rounds) => {
      for (let round = 0; round < rounds; round++) {
        for (const child of children) await child.next()
        await sleep(0.002)
      }
      globalThis.gc()
      await sleep(0.05)
      const { heapUsed, arrayBuffers } = process.memoryUsage()
      return heapUsed + arrayBuffers
    }
    const first = await after(20)
    console.log((await after(300)) - first)
    for (const child of [...children, unread]) await child.return()
  }
  t.true((await resultOf(t, main)) < 2 ** 21)
})

testWith('/proc')("it starts no thread of libuv's pool", async (t) => {
  const main = async ({ spawn, require, data }) => {
    const count = () =>
      require(data)
        .readThreads('comm')
        .filter((name) => !name.startsWith('libev')).length
    const before = count()
    await spawn('cat', { input: Buffer.alloc(3e6), timeout: 600, killTree: true }).wait()
    const afterChild = count()
    await require('node:fs').promises.stat('/')
    console.log(JSON.stringify([afterChild - before, count() > before]))
  }
  t.deepEqual(await resultOf(t, main, { data: `${root}/__test__/support/threads.cjs` }), [0, true])
})

testWith('cleanup of terminated Workers')(
  'it works in a Worker, whose termination leaves no zombie',
  async (t) => {
    const main = async ({ spawn, require, data }) => {
      const child = spawn(...data)
      await child.write('heard')
      require('node:worker_threads').parentPort.postMessage([`${(await child.next()).value.data}`, child.pid])
      await child.wait()
    }
    const worker = startWorker(t, main, cat(t))
    const [[answer, pid]] = await once(worker, 'message')
    await worker.terminate()
    await eventually(() => isGone(pid))
    t.is(answer, 'heard')
  },
)

test('beside child_process, each gets the statuses of its own', async (t) => {
  const codes = Array.from({ length: isEmulated ? 3 : 20 }, (_, index) => index)
  const ours = codes.map(async (code) => (await sh(t, `exit ${code}`).wait()).exitCode)
  const theirs = codes.map(
    async (code) => (await once(nodeSpawn(`exit ${code}`, { shell: true, stdio: 'ignore' }), 'exit'))[0],
  )
  t.deepEqual([await Promise.all(ours), await Promise.all(theirs)], [codes, codes])
})

test('under the mock clock, its deadlines stay real', async (t) => {
  const mock = mockClock()
  t.teardown(() => mock.restore())
  const patient = spawn(t, ...idler(t), { timeout: 600 })
  const waiting = nextEvent(patient, { timeout: 600 })
  await mock.advance(3600)
  t.deepEqual(await nextEvent(patient, { timeout: 0.05 }), { type: 'timeout' })
  t.deepEqual(
    await spawn(t, ...idler(t), { timeout: 0.05 }).wait(),
    exit(null, 'SIGTERM', { timedOut: true }),
  )
  patient.kill()
  t.deepEqual(await waiting, exit(null, 'SIGTERM'))
})

test('Readable.from takes it', async (t) => {
  t.deepEqual(await Readable.from(sh(t, 'echo a')).toArray(), [line('a'), exit(0, null)])
})

test('a script that only starts one ends with it, though its output is unread', async (t) => {
  const main = ({ spawn, data }) => void spawn(...data, { lines: true })
  t.is((await runProgram(t, main, { data: counter(t, 5000) })).code, 0)
})

test('bad arguments get a clear error, and change nothing', async (t) => {
  for (const name of ['restart', 'killtree'])
    t.throws(() => spawn(t, ...idler(t), { [name]: true }), {
      code: 'ERR_INVALID_ARG_VALUE',
      message: RegExp(name),
    })
  t.throws(() => spawn(t, ...idler(t), { signal: 'SIGTERM' }), { code: 'ERR_INVALID_ARG_TYPE' })
  const child = spawn(t, ...idler(t))
  await t.throwsAsync(child.next(1), { code: 'ERR_INVALID_ARG_TYPE' })
  await t.throwsAsync(child.next({ restart: true }), { code: 'ERR_INVALID_ARG_VALUE' })
  await t.throwsAsync(child.stop({ forceKillAfter: -1 }), { code: 'ERR_OUT_OF_RANGE' })
  await t.throwsAsync(child.stop({ signal: 'SIGKILL' }), { code: 'ERR_INVALID_ARG_VALUE' })
  t.throws(() => merge([child]), { code: 'ERR_INVALID_ARG_TYPE' })
  t.deepEqual(await nextEvent(child, { timeout: 0.05 }), { type: 'timeout' })
})
