// One suite of Duplex behaviours, on createFdStream and on net.Socket as the control.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { Socket } from 'node:net'
import { buffer, text } from 'node:stream/consumers'
import { Readable } from 'node:stream'
import { finished, pipeline } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'

import { pipe } from 'libev'
import { createFdStream } from 'libev/promises'

import { eventually, noop } from '../support/fixtures.mjs'
import { isNode, isUnix, testWith } from '../support/test.mjs'
import { BIG, behaviour, closed, fill } from './controlled.mjs'

behaviour(
  'a half-closed stream still carries the answer, and the events come in order',
  async (t, near, far) => {
    const events = []
    for (const name of ['finish', 'end', 'close', 'error']) near.on(name, () => events.push(name))
    far.resume().on('end', () => far.end('answer'))
    const ending = closed(near)
    t.is(await text(near.end('question')), 'answer')
    await ending
    t.deepEqual(events, ['finish', 'end', 'close'])
  },
)

behaviour(
  'without allowHalfOpen, the end of the input ends the output',
  async (t, near, far) => {
    near.resume()
    far.resume().end()
    await Promise.all([closed(near), closed(far)])
    t.deepEqual([near.allowHalfOpen, near.writableFinished, near.errored], [false, true, null])
  },
  { options: { allowHalfOpen: false } },
)

behaviour(
  'highWaterMark sets when a writer is told to wait, and it is told when to go on',
  async (t, near, far) => {
    t.deepEqual([near.readableHighWaterMark, near.writableHighWaterMark], [10, 10])
    near.cork()
    t.deepEqual([near.write('123456789'), near.write('0')], [true, false])
    near.uncork()
    await once(near, 'drain')
    near.end()
    t.is(await text(far), '1234567890')
  },
  { options: { highWaterMark: 10 } },
)

behaviour(
  'a highWaterMark of 0 carries everything',
  async (t, near, far) => {
    near.end(BIG.subarray(0, 300_000))
    t.is((await buffer(far)).length, 300_000)
  },
  { options: { highWaterMark: 0 } },
)

behaviour(
  'writes of any kind and size arrive in order, and are called back in order',
  async (t, near, far) => {
    const sizes = [0, 1, 300_000, 5, 200_000, 100_000, 0, 70_000, ...Array(900).fill(700)]
    const [chunks, calls] = [sizes.map((size, index) => Buffer.alloc(size, index)), []]
    near.cork()
    chunks.forEach((chunk, index) => near.write(chunk, (error) => calls.push(error ?? index)))
    near.write('c3a9', 'hex')
    near.write(Uint8Array.of(33))
    near.end('é')
    t.true((await buffer(far)).equals(Buffer.concat([...chunks, Buffer.from('é!é')])))
    t.deepEqual(calls, [...sizes.keys()])
  },
)

behaviour('a paused reader holds the writer back, and loses nothing', async (t, near, far) => {
  await fill(near)
  t.true(far.readableLength <= 2 ** 17)
  near.end()
  const { length } = await buffer(far)
  t.true(length > 0 && length % BIG.length === 0)
})

behaviour('each chunk has memory of its own, and may be transferred', async (t, near, far) => {
  const received = []
  far.on('data', (chunk) => {
    t.is(chunk.buffer.byteLength, chunk.length)
    received.push(Buffer.from(structuredClone(chunk, { transfer: [chunk.buffer] })))
  })
  const sent = [Buffer.from('small'), Buffer.alloc(300_000, 'large'), Buffer.from('last')]
  for (const chunk of sent) await Promise.all([near.write(chunk), delay(5)])
  await once(near.end() && far, 'end')
  t.true(Buffer.concat(received).equals(Buffer.concat(sent)))
})

/** An older `net.Socket` takes a write that was cut off for a success. */
const newest = { hasControl: isNode && isUnix && Number.parseInt(process.versions.node) >= 26 }

behaviour(
  'destroy() fails the write under way and those behind it, and nothing finishes',
  async (t, near) => {
    const calls = []
    const note = (name) => (error) => calls.push(`${name} ${error?.code}`)
    near.on('finish', note('finish')).on('error', note('error'))
    while (near.writableLength === 0) {
      near.write(BIG, (error) => error && note('cut')(error))
      await delay(20)
    }
    near.write('more', note('queued'))
    near.end(note('end'))
    const outcome = t.throwsAsync(finished(near), { code: 'ECANCELED' })
    near.destroy()
    t.deepEqual(calls, [])
    await outcome
    t.deepEqual(calls, ['cut ECANCELED', 'queued ECANCELED', 'end ECANCELED'])
  },
  newest,
)

behaviour(
  'a pipeline whose last write is cut off fails',
  async (t, near) => {
    await fill(near)
    setTimeout(() => near.destroy(), 20)
    await t.throwsAsync(pipeline(Readable.from(['last']), near), { code: 'ECANCELED' })
  },
  newest,
)

behaviour(
  'text arrives whole in any encoding, also where a write is cut within a character',
  async (t, near, far) => {
    const line = `${'é€😀'.repeat(700)}\ud800`
    for (let count = 0; count < 200; count++) near.write(line)
    near.write('e282ac', 'hex')
    near.end('\xe2\x82\xac', 'latin1')
    t.is(await text(far), `${line.toWellFormed().repeat(200)}€€`)
  },
)

behaviour('destroy(error) emits that error, and the peer sees the end', async (t, near, far) => {
  const error = new Error('mine')
  t.is((await once(near.destroy(error), 'error'))[0], error)
  t.is(await text(far), '')
})

behaviour('a write that was done before destroy() is called back without an error', async (t, near) => {
  const done = new Promise((resolve) => near.write('fits', resolve))
  near.destroy()
  t.is((await done) ?? null, null)
})

for (const isRead of [false, true]) {
  behaviour(
    `a hang-up fails the waiting write, ${isRead ? 'read from' : 'never read from'}`,
    async (t, near, far) => {
      if (isRead) near.resume()
      await fill(near)
      far.destroy()
      const [error] = await once(near, 'error')
      t.regex(error.code, /^(EPIPE|ECONNRESET|ECONNABORTED|ENOTCONN)$/)
      await eventually(() => near.closed)
    },
  )
}

behaviour('a write after the end fails', async (t, near) => {
  const error = new Promise((resolve) => near.on('error', noop).end().write('late', resolve))
  t.is((await error).code, 'ERR_STREAM_WRITE_AFTER_END')
})

behaviour('setEncoding joins a character that two reads have split', async (t, near, far) => {
  const pieces = []
  far.setEncoding('utf8').on('data', (piece) => pieces.push(piece))
  near.write(Buffer.of(0xc3))
  await delay(10)
  await once(near.end(Buffer.of(0xa9)) && far, 'end')
  t.deepEqual(pieces, ['é'])
})

for (const [name, open] of [
  ['net.Socket', (fd) => new Socket({ fd, readable: false })],
  ['createFdStream', createFdStream],
]) {
  testWith('/proc')(`corked and queued writes go out together (${name})`, async (t) => {
    const calls = () => Number(/syscw: (\d+)/.exec(readFileSync('/proc/thread-self/io', 'utf8'))[1])
    const [reader, writer] = pipe()
    const [stream, corked] = [open(writer), calls()]
    stream.cork()
    for (let count = 0; count < 500; count++) stream.write('x')
    stream.uncork()
    t.true(calls() - corked <= 2)
    stream.write(Buffer.alloc(70_000))
    for (let count = 0; count < 500; count++) stream.write('x')
    const queued = calls()
    stream.end()
    t.is((await buffer(createFdStream(reader))).length, 71_000)
    // The loops' own wake-ups are writes too.
    t.true(calls() - queued < 50)
  })
}
