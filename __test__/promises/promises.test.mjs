import { getEventListeners, once } from 'node:events'
import { appendFileSync, writeFileSync } from 'node:fs'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev, closeFd, socketpair, tryWrite } from 'libev'
import { changes, exited, readable, signals, sleep, ticks, until, writable } from 'libev/promises'

import {
  clock,
  descriptors,
  exiter,
  noop,
  openPair,
  resultOf,
  sleeper,
  startProgram,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { hasProc, isLinux, isUnix, newLoop, test, testWith } from '../support/test.mjs'

const ABORTED = { name: 'AbortError', code: 'ABORT_ERR' }

test('readable and writable wait for readiness', async (t) => {
  const [near, far] = openPair(t)
  await writable(near)
  const ready = readable(near).then(() => 'ready')
  t.is(await Promise.race([ready, delay(10, 'waiting')]), 'waiting')
  tryWrite(far, 'x')
  t.is(await ready, 'ready')
})

test('readable rejects if its descriptor is closed first', async (t) => {
  const pair = socketpair()
  const waiting = readable(pair[0])
  pair.forEach((fd) => closeFd(fd))
  await t.throwsAsync(waiting, { code: 'EBADF' })
})

test('sleep is never short, from microseconds up', async (t) => {
  for (const seconds of [-1, 0, 5e-6, 250e-6, 0.0025, 0.02]) {
    const began = clock()
    await sleep(seconds)
    t.true(clock() - began >= seconds)
  }
  await t.throwsAsync(sleep(10 * 365 * 86400, { signal: AbortSignal.timeout(20) }), ABORTED)
})

test('until waits for a date, a time in seconds, or not at all for the past', async (t) => {
  const date = new Date(Date.now() + 20)
  await until(date)
  t.true(Ev.time() * 1000 >= date.getTime())
  const time = Ev.time() + 0.01
  await until(time)
  t.true(Ev.time() >= time)
  await until(new Date(0))
})

test('exited gives the status of a child, also after the event', async (t) => {
  const child = exiter(t, 12)
  for (const target of [child, child.pid, child])
    t.deepEqual(await exited(target), { exitCode: 12, signalCode: null })
})

test('exited follows a process that is no child of ours', async (t) => {
  const main = ({ require, data }) => console.log(require('node:child_process').spawn(...data).pid)
  const data = isUnix ? ['sleep', ['60']] : [process.execPath, ['-e', 'setTimeout(() => {}, 6e4)']]
  const parent = startProgram(t, main, { data, stdio: ['ignore', 'pipe', 'ignore'] })
  const pid = Number.parseInt((await once(parent.stdout, 'data'))[0])
  const waiting = exited(pid)
  t.is(await Promise.race([waiting, delay(20, 'running')]), 'running')
  process.kill(pid)
  // Windows tells anyone the code, which is 1 after a kill.
  t.deepEqual(await waiting, { exitCode: isUnix ? null : 1, signalCode: null })
})

test('ticks keeps to the wall clock, and a slow reader gets no burst', async (t) => {
  const times = []
  for await (const time of ticks(0.01, { offset: 0.004 })) {
    t.true(Ev.time() >= time - 1e-6)
    if (times.push(time) === 2) await delay(80)
    if (times.length === 5) break
  }
  t.true(times.every((time) => Math.abs((time % 0.01) - 0.004) < 1e-5))
  t.true(times[2] - times[1] > 0.05 && times[4] > times[3] && times[3] > times[2])
})

test('signals watches from the call, and keeps deliveries for a slow reader', async (t) => {
  const iterator = signals('SIGHUP')
  for (let count = 0; count < 3; count++) {
    if (isUnix) process.kill(process.pid, 'SIGHUP')
    else Ev.feedSignal('SIGHUP')
    await sleep(0.03)
  }
  const seen = []
  for await (const signal of iterator) if (seen.push(signal) === 3) break
  t.deepEqual(seen, [1, 1, 1])
  t.deepEqual(await iterator.next(), { done: true, value: undefined })
  t.true(newLoop(t).signal('SIGHUP', noop).isActive)
})

test('changes merges what a slow reader has missed', async (t) => {
  const path = `${temporaryFolder(t)}/file`
  const iterator = changes(path, { interval: isLinux ? 0 : 0.01 })
  const next = async () => iterator.next().then(({ value }) => [value.prev?.size ?? null, value.attr?.size])
  writeFileSync(path, 'a')
  t.deepEqual(await next(), [null, 1])
  for (const text of ['b', 'c', 'd']) {
    appendFileSync(path, text)
    await sleep(0.03)
  }
  t.deepEqual(await next(), [1, 4])
  await iterator.return()
})

const WAITS = {
  readable: (t, options) => readable(openPair(t)[0], options),
  sleep: (_, options) => sleep(1000, options),
  until: (_, options) => until(4e9, options),
  exited: (t, options) => exited(sleeper(t), options),
  ticks: (_, options) => ticks(4e9, options).next(),
  signals: (_, options) => signals('SIGINT', options).next(),
  changes: (t, options) => changes(temporaryFolder(t), {}, options).next(),
}

for (const [name, wait] of Object.entries(WAITS)) {
  test(`${name} can be aborted, before or during the wait, and leaves nothing behind`, async (t) => {
    // The shared loop keeps what it has opened for this kind of wait.
    await t.throwsAsync(wait(t, { signal: AbortSignal.timeout(5) }), ABORTED)
    const kernelObjects = () => hasProc && descriptors().filter((target) => target.startsWith('anon_inode'))
    const [controller, before] = [new AbortController(), kernelObjects()]
    const { signal } = controller
    setTimeout(() => controller.abort('why'), 10)
    t.is((await t.throwsAsync(wait(t, { signal }), ABORTED)).cause, 'why')
    await t.throwsAsync(wait(t, { signal }), ABORTED)
    await delay(5)
    t.deepEqual([getEventListeners(signal, 'abort'), kernelObjects()], [[], before])
  })
}

test('a wait that ends takes its listener off the signal', async (t) => {
  const { signal } = new AbortController()
  await sleep(0, { signal })
  for await (const _ of ticks(0.001, { signal })) break
  t.deepEqual(getEventListeners(signal, 'abort'), [])
})

test('only a wait with ref keeps the process alive', async (t) => {
  const main = ({ changes, exited, readable, signals, sleep, socketpair, ticks, until }) => {
    const options = { ref: false }
    const waits = [
      readable(socketpair()[0], options),
      sleep(1000, options),
      until(4e9, options),
      exited(process.pid, options),
    ]
    const iterators = [ticks(4e9, options), signals('SIGINT', options), changes('no-such-file', options)]
    Promise.any([...waits, ...iterators.map((iterator) => iterator.next())]).then(() => process.exit(1))
    ticks(0.001)
    sleep(0.05).then(() => console.log('"done"'))
  }
  t.is(await resultOf(t, main), 'done')
})

testWith('Node')('an iterator that nobody reads holds bounded memory', async (t) => {
  const main = async ({ Ev, changes, signals, sleep, ticks, require, data }) => {
    const iterators = [ticks(1e-4), signals('SIGHUP'), changes(data)]
    const heapAfter = async (rounds) => {
      for (let round = 0; round < rounds; round++) {
        Ev.feedSignal('SIGHUP')
        require('node:fs').appendFileSync(data, 'x')
        await sleep(0)
      }
      globalThis.gc()
      return process.memoryUsage().heapUsed
    }
    const before = await heapAfter(3000)
    console.log((await heapAfter(10_000)) - before)
    iterators.forEach((iterator) => iterator.return())
  }
  // Ten thousand queued changes would take several megabytes.
  t.true((await resultOf(t, main, { data: `${temporaryFolder(t)}/file` })) < 300_000)
})

test('bad arguments reject, or throw where an iterator is asked for', async (t) => {
  const [TYPE, RANGE] = [{ code: 'ERR_INVALID_ARG_TYPE' }, { code: 'ERR_OUT_OF_RANGE' }]
  for (const call of [
    () => sleep('1'),
    () => until('now'),
    () => readable('0'),
    () => exited(null),
    () => sleep(1, null),
    () => sleep(1, { ref: 1 }),
    () => sleep(1, { signal: {} }),
  ]) {
    await t.throwsAsync(call(), TYPE)
  }
  for (const call of [
    () => sleep(Number.NaN),
    () => until(new Date('never')),
    () => writable(-1),
    () => exited(0),
  ])
    await t.throwsAsync(call(), RANGE)
  await t.throwsAsync(exited(2 ** 31 - 4), { code: 'ESRCH' })
  for (const call of [
    () => ticks(0),
    () => ticks(1, { offset: Infinity }),
    () => signals('SIGNOPE'),
    () => changes(''),
  ])
    t.throws(call, RANGE)
})
