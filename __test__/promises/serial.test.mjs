// A port of macOS's serial driver, as like-xnu.c imitates it. __test__/kernel/serial.mjs has Linux's real ones.
import { once } from 'node:events'
import { fchmodSync, readdirSync } from 'node:fs'
import { finished } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'

import { closeFd, getTerminal, openPty, setTerminal, tryRead, tryWrite } from 'libev'
import { createFdStream, drained, sleep } from 'libev/promises'
import * as sync from 'libev/sync'
import { mockClock } from 'libev/testing'

import { descriptors, eventually, openPair, startWorker } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'

const withPort = testWith('serial ports of like-xnu.c')
const countThreads = () => readdirSync('/proc/self/task').length

/** A byte has been sent once `transmit` has taken it. */
function makePort([wire, port]) {
  fchmodSync(port, 0o1620)
  setTerminal(port, { raw: true })
  const transmit = (count) => {
    const buffer = Buffer.alloc(count)
    return buffer.toString('utf8', 0, tryRead(wire, buffer))
  }
  return { wire, port, transmit }
}

const openPort = (t) => makePort(openPair(t, openPty))

withPort("a speed outside the driver's table is set, outlasts other changes, and is restored", (t) => {
  const { port } = openPort(t)
  for (const baudRate of [31_250, 250_000, 1_000_000, 115_200, 74_881]) {
    const before = getTerminal(port)
    const change = setTerminal(port, { baudRate })
    setTerminal(port, { stopBits: 2 }).restore()
    t.deepEqual(getTerminal(port), { ...before, baudRate })
    change.restore()
    t.deepEqual(getTerminal(port), before)
    setTerminal(port, { baudRate })
  }
})

withPort('a speed that the chip refuses changes nothing', (t) => {
  const { port } = openPort(t)
  setTerminal(port, { baudRate: 250_000 })
  const before = getTerminal(port)
  const expected = { code: 'EINVAL', message: /"baudRate"/ }
  t.throws(() => setTerminal(port, { baudRate: 5_000_000, stopBits: 2, dtr: !before.dtr }), expected)
  t.deepEqual(getTerminal(port), before)
})

withPort('a stream closes a port only after the last byte, which the queue no longer shows', async (t) => {
  const { wire, port, transmit } = makePort(openPty())
  t.teardown(() => closeFd(wire))
  const stream = createFdStream(port, { readable: false }).end('x'.repeat(100))
  for (const count of [50, 49, 1]) {
    await delay(50)
    t.deepEqual([stream.writableFinished, stream.destroyed], [false, false])
    t.is(transmit(count).length, count)
  }
  await once(stream, 'close')
  t.true(stream.writableFinished)
})

withPort('destroy() cancels the end of a stream that is still sending', async (t) => {
  const stream = createFdStream(openPort(t).port, { autoClose: false, readable: false })
  const ending = new Promise((resolve) => stream.end('x'.repeat(100), resolve))
  await delay(20)
  stream.destroy()
  t.true((await ending) instanceof Error)
  t.false(stream.writableFinished)
})

withPort('a hang-up fails whatever waits for the output', async (t) => {
  const { wire, port } = makePort(openPty())
  t.teardown(() => closeFd(port))
  const stream = createFdStream(port, { autoClose: false, readable: false }).end('x'.repeat(100))
  await delay(20)
  const outcomes = [finished(stream), drained(port)].map((wait) => t.throwsAsync(wait, { code: 'EIO' }))
  closeFd(wire)
  await Promise.all(outcomes)
})

withPort('drained fails when the stream that it was given is destroyed', async (t) => {
  const stream = createFdStream(openPort(t).port, { autoClose: false })
  stream.write('x'.repeat(100))
  const waiting = drained(stream)
  stream.destroy()
  await t.throwsAsync(waiting, { code: 'EBADF' })
})

for (const length of [100, 1]) {
  withPort(`waits that time out leave nothing behind (${length} bytes)`, async (t) => {
    await sleep(0.001)
    const { port, transmit } = openPort(t)
    const [threads, open] = [countThreads(), descriptors().length]
    tryWrite(port, 'x'.repeat(length))
    for (let round = 0; round < 10; round++) {
      t.false(sync.drained(port, { timeout: 0 }))
      await t.throwsAsync(drained(port, { timeout: 0.001 }), { code: 'ETIMEDOUT' })
    }
    // One may be in tcdrain, which nothing can call off.
    await eventually(() => countThreads() <= threads + 1)
    transmit(length)
    t.true(sync.drained(port))
    await eventually(() => countThreads() <= threads && descriptors().length <= open)
  })
}

withPort('drained takes real time under a mock clock', async (t) => {
  const { port, transmit } = openPort(t)
  const clock = mockClock()
  t.teardown(() => clock[Symbol.dispose]())
  tryWrite(port, 'x'.repeat(100))
  const sending = delay(20).then(() => transmit(100))
  await drained(port)
  t.is((await sending).length, 100)
})

withPort("a Worker's end calls its wait off", async (t) => {
  const { port } = openPort(t)
  const { path } = getTerminal(port)
  const opens = () => descriptors().filter((target) => target === path).length
  tryWrite(port, 'x'.repeat(100))
  const worker = startWorker(t, ({ drained, data }) => drained(data), port)
  await eventually(() => opens() === 2)
  await worker.terminate()
  await eventually(() => opens() === 1)
  t.false(sync.drained(port, { timeout: 0 }))
})
