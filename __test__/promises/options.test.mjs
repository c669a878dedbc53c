// Timeouts, several signals, `quiet`, disposal, and what an error tells of its call.
import { getEventListeners, once } from 'node:events'
import { appendFileSync, writeFileSync } from 'node:fs'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev, closeFd, pipe, tryWrite } from 'libev'
import {
  changes,
  createFdStream,
  exited,
  readable,
  signalled,
  signals,
  sleep,
  ticks,
  until,
  writable,
} from 'libev/promises'

import { clock, openPair, resultOf, runProgram, sleeper, temporaryFolder } from '../support/fixtures.mjs'
import { isNode, test, testWith } from '../support/test.mjs'

function fullPipe(t) {
  const [, writer] = openPair(t, pipe)
  while (tryWrite(writer, Buffer.alloc(4096)) !== null);
  return writer
}

/** Each waits for what never comes. */
const FOR_EVENTS = {
  readable: (t, ...options) => readable(openPair(t)[0], ...options),
  writable: (t, ...options) => writable(fullPipe(t), ...options),
  exited: (t, ...options) => exited(sleeper(t), ...options),
  signalled: (_, ...options) => signalled('SIGHUP', ...options),
  signals: (_, ...options) => signals('SIGHUP', ...options).next(),
  ticks: (_, ...options) => ticks(1e10, ...options).next(),
  changes: (t, ...options) => changes(`${temporaryFolder(t)}/file`, ...options).next(),
}
const ALL = {
  ...FOR_EVENTS,
  sleep: (_, ...options) => sleep(1e6, ...options),
  until: (_, ...options) => until(1e10, ...options),
  createFdStream: (t, first, second) =>
    once(createFdStream(openPair(t)[0], { ...first, autoClose: false }, second).resume(), 'close'),
}

for (const [name, wait] of Object.entries(FOR_EVENTS)) {
  test(`${name} times out, never early, and stops listening`, async (t) => {
    const [{ signal }, began] = [new AbortController(), clock()]
    await t.throwsAsync(wait(t, { timeout: 0.02, signal }), { code: 'ETIMEDOUT' })
    t.true(clock() - began >= 0.02)
    t.is(getEventListeners(signal, 'abort').length, 0)
  })

  test(`${name} refuses a bad timeout`, async (t) => {
    const refuses = (timeout, code) =>
      t.throwsAsync(async () => wait(t, { timeout }), { code, message: /"options.timeout"/ })
    for (const timeout of ['1', {}, 1n, true]) await refuses(timeout, 'ERR_INVALID_ARG_TYPE')
    for (const timeout of [-1, Number.NaN, -Infinity]) await refuses(timeout, 'ERR_OUT_OF_RANGE')
  })
}

for (const [name, wait] of Object.entries(ALL)) {
  test(`${name} heeds a signal in either place, and its error shows the caller`, async (t) => {
    const other = new AbortController().signal
    for (const place of [
      (signal) => [undefined, { signal }],
      (signal) => [{ signal }, { signal: undefined }],
      (signal) => [{ signal }, { signal: other }],
    ]) {
      for (const isLate of [false, true]) {
        const controller = new AbortController()
        if (isLate) setTimeout(() => controller.abort())
        else controller.abort()
        const { stack } = await t.throwsAsync(wait(t, ...place(controller.signal)), { name: 'AbortError' })
        if (isNode) t.regex(stack, /^AbortError.*\n.*options\.test\.mjs/)
      }
    }
    t.is(getEventListeners(other, 'abort').length, 0)
  })
}

testWith('Node')('a timeout, a refusal and a failed write show the caller too', async (t) => {
  const [reader, writer] = pipe()
  closeFd(reader)
  const failures = [
    () => readable(openPair(t)[0], { timeout: 0 }),
    () => ticks(1e10, { timeout: 0 }).next(),
    () => readable(2 ** 30),
    () => exited(2 ** 30),
    () => sleep('soon'),
    () => signals('SIGNOPE'),
    () => changes('file', { interval: -1 }),
    () => once(createFdStream(writer).end('x'), 'close'),
  ]
  for (const fail of failures) {
    const theCaller = async () => fail()
    t.regex((await t.throwsAsync(theCaller())).stack, /theCaller/)
  }
})

test('with a timeout of 0 a wait still looks, and one that is met holds nothing', async (t) => {
  const main = async ({ readable, writable, socketpair, tryWrite }) => {
    const [near, far] = socketpair()
    await writable(near, { timeout: 0 })
    tryWrite(far, 'x')
    for (const timeout of [1e6, 0, Infinity, null]) await readable(near, { timeout })
    readable(far, { timeout: 1e6, ref: false })
    console.log(true)
  }
  t.true(await resultOf(t, main))
})

test("an iterator's timeout counts only while it is read, and ends it", async (t) => {
  const events = signals('SIGHUP', { timeout: 0.01 })
  Ev.feedSignal('SIGHUP')
  await delay(40)
  t.is((await events.next()).value, 1)
  await delay(40)
  await t.throwsAsync(events.next(), { code: 'ETIMEDOUT' })
  t.true((await events.next()).done)
})

test('inherited options count', async (t) => {
  await t.throwsAsync(sleep(1e6, Object.create({ signal: AbortSignal.abort() })), { name: 'AbortError' })
})

test("a stream takes a Duplex's encoding, and a mark for each side", async (t) => {
  const [near, far] = openPair(t)
  const options = { autoClose: false, encoding: 'hex', readableHighWaterMark: 3, writableHighWaterMark: 4 }
  const stream = createFdStream(near, options)
  tryWrite(far, 'é')
  t.deepEqual(await once(stream, 'data'), ['c3a9'])
  t.deepEqual([stream.readableHighWaterMark, stream.destroy().writableHighWaterMark], [3, 4])
})

testWith('catchable kill()')('after signalled, each of its signals is fatal again', async (t) => {
  const main = async ({ signalled, require, data }) => {
    const first = signalled(['SIGHUP', 'SIGTERM', 15])
    process.kill(process.pid, 'SIGTERM')
    require('node:fs').writeSync(1, `${await first}`)
    setTimeout(() => {}, 20_000)
    setTimeout(() => process.kill(process.pid, data), 20)
  }
  for (const data of ['SIGHUP', 'SIGTERM']) {
    const { output, signal } = await runProgram(t, main, { data })
    t.deepEqual([output, signal], ['15', data])
  }
})

test('signals yields each of several, once however often it is named', async (t) => {
  const events = signals(['SIGHUP', 'SIGINT', 1])
  for (const signal of ['SIGHUP', 'SIGINT', 'SIGHUP']) await delay(20, Ev.feedSignal(signal))
  const next = async () => (await events.next()).value
  const seen = [await next(), await next(), await next(), await Promise.race([next(), delay(20, 'no more')])]
  await events.return()
  t.deepEqual(seen, [1, 2, 1, 'no more'])
})

test('bad signals and options are refused, and nothing is left', async (t) => {
  const main = async ({ changes, signalled, signals }) => {
    const lists = [[], ['SIGHUP', 'SIGNOPE'], ['SIGHUP', null], [['SIGHUP']], Array(2 ** 30), undefined]
    const calls = [
      ...[signalled, signals].flatMap((wait) => lists.map((list) => async () => wait(list))),
      async () => signalled('SIGHUP', { timeOut: 1 }),
      ...['1', -1, Infinity].map((quiet) => async () => changes('file', { quiet })),
    ]
    const codes = await Promise.all(calls.map((call) => call().catch(({ code }) => code)))
    console.log(JSON.stringify([codes, process.listenerCount('SIGHUP')]))
  }
  const [RANGE, TYPE] = ['ERR_OUT_OF_RANGE', 'ERR_INVALID_ARG_TYPE']
  const forLists = [RANGE, RANGE, TYPE, TYPE, TYPE, TYPE]
  t.deepEqual(await resultOf(t, main), [
    [...forLists, ...forLists, 'ERR_INVALID_ARG_VALUE', TYPE, RANGE, RANGE],
    0,
  ])
})

for (const name of ['dispose', 'asyncDispose']) {
  test(`[Symbol.${name}] ends an iterator and its readers`, async (t) => {
    for (const events of [ticks(1e10), signals('SIGHUP'), changes(temporaryFolder(t), { quiet: 1 })]) {
      const waiting = events.next()
      await events[Symbol[name]]()
      t.deepEqual([(await waiting).done, (await events.next()).done], [true, true])
    }
  })
}

for (const interval of [0, 0.3]) {
  test(`quiet reports once the writing has stopped, from the first prev (interval ${interval})`, async (t) => {
    const path = `${temporaryFolder(t)}/file`
    const events = changes(path, { quiet: 0.15, interval })
    t.teardown(() => events.return())
    for (const [prev, size] of [
      [undefined, 4],
      [4, 8],
    ]) {
      let wroteAt
      for (let count = 0; count < 4; count++) {
        await delay(20)
        wroteAt = clock()
        appendFileSync(path, 'x')
      }
      const { value } = await events.next()
      t.deepEqual([value.prev?.size, value.attr.size, clock() - wroteAt >= 0.15], [prev, size, true])
    }
    t.is(await Promise.race([events.next(), delay(500, 'no more')]), 'no more')
  })
}

test('a change that nobody has read is held back again by the next one', async (t) => {
  const path = `${temporaryFolder(t)}/file`
  const events = changes(path, { quiet: 0.1, interval: 0.01 })
  writeFileSync(path, 'first')
  await delay(200)
  const wroteAt = clock()
  appendFileSync(path, ' and more')
  const { value } = await events.next()
  await events.return()
  t.deepEqual([value.prev, value.attr.size, clock() - wroteAt >= 0.1], [null, 14, true])
})
