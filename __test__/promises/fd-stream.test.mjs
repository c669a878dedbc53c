import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { constants, openSync, writeFileSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import { finished } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'

import { closeFd, pipe, setNonBlocking, socketpair, tryWrite } from 'libev'
import { createFdStream } from 'libev/promises'

import { descriptors, eventually, openPair, resultOf, start, temporaryFolder } from '../support/fixtures.mjs'
import { hasProc, isEmulated, test, testWith } from '../support/test.mjs'

const isOpen = (fd) => {
  try {
    setNonBlocking(fd)
    return true
  } catch (error) {
    if (error.code !== 'EBADF') throw error
    return false
  }
}

test('a socket pair carries both directions, and each end closes when both are done', async (t) => {
  const fds = socketpair()
  const [near, far] = fds.map((fd) => createFdStream(fd))
  const closed = Promise.all([once(near, 'close'), once(far, 'close')])
  far.pipe(far)
  const message = 'é'.repeat(1e6)
  t.is(await text(near.end(message)), message)
  await closed
  t.deepEqual(fds.map(isOpen), [false, false])
})

test('the sides follow the open mode, and closing the writer ends the reader', async (t) => {
  await delay(5)
  const before = hasProc && descriptors()
  const [reader, writer] = pipe().map((fd) => createFdStream(fd))
  t.deepEqual(
    [reader.readable, reader.writable, writer.readable, writer.writable],
    [true, false, false, true],
  )
  writer.end('last words')
  t.is(await text(reader), 'last words')
  await delay(5)
  t.deepEqual(hasProc && descriptors(), before)
})

test('1 GB goes through a pipe intact, to a slow reader, in bounded memory', async (t) => {
  const main = async ({ createFdStream, pipe, require, data: blocks }) => {
    const { createHash, randomFillSync } = require('node:crypto')
    const [reader, writer] = pipe().map((fd) => createFdStream(fd))
    const [sent, received, block] = [
      createHash('sha1'),
      createHash('sha1'),
      randomFillSync(Buffer.alloc(1 << 20)),
    ]
    const writing = (async () => {
      for (let index = 0; index < blocks; index++) {
        block.writeUInt32LE(index, index)
        sent.update(block)
        await new Promise((resolve) => writer.write(block, resolve))
      }
      writer.end()
    })()
    let [bytes, chunks, mostBuffered, peak] = [0, 0, 0, 0]
    for await (const chunk of reader) {
      bytes += chunk.length
      received.update(chunk)
      if (++chunks % 200 > 0) continue
      await new Promise((resolve) => setTimeout(resolve, 10))
      mostBuffered = Math.max(mostBuffered, reader.readableLength)
      peak = Math.max(peak, process.memoryUsage().arrayBuffers)
    }
    await writing
    console.log(
      JSON.stringify([
        bytes / 2 ** 20,
        sent.digest('hex') === received.digest('hex'),
        mostBuffered <= 2 ** 17,
        peak < 2 ** 28,
      ]),
    )
  }
  const blocks = isEmulated ? 32 : 1024
  t.deepEqual(await resultOf(t, main, { data: blocks }), [blocks, true, true, true])
})

testWith('resizable pipes')('a pipe that keeps filling up gets room for two chunks', async (t) => {
  const [reader, writer] = pipe()
  const stream = createFdStream(reader)
  t.teardown(() => {
    stream.destroy()
    closeFd(writer)
  })
  let received = 0
  stream.on('data', (chunk) => (received += chunk.length))
  const capacities = []
  for (let sent = 0; capacities.length < 20;) {
    capacities.push(tryWrite(writer, Buffer.alloc(2 ** 21)))
    sent += capacities.at(-1)
    await eventually(() => received === sent)
  }
  // The system's own size depends on that of its pages.
  const [usual] = capacities
  t.deepEqual(capacities, [...Array(16).fill(usual), ...Array(4).fill(Math.max(usual, 2 ** 17))])
})

test('writing to a pipe whose reader has gone gives EPIPE', async (t) => {
  const [reader, writer] = pipe()
  const stream = createFdStream(writer)
  stream.write(Buffer.alloc(1 << 20))
  setTimeout(closeFd, 5, reader)
  const error = await t.throwsAsync(finished(stream), { code: 'EPIPE' })
  t.deepEqual([error.syscall, isOpen(writer)], ['write', false])
})

testWith('ptys', 'hang-ups of ptys')('a pty that hangs up ends the stream, on either side', async (t) => {
  const main = async ({ createFdStream, require }) => {
    const stream = createFdStream(20)
    const closed = require('node:events').once(stream, 'close')
    let heard = ''
    stream.on('data', (chunk) => (heard += chunk) === 'hello' && stream.write('!'))
    await closed
    console.log(JSON.stringify([heard, stream.readableEnded]))
  }
  // The program gets one side as descriptor 20; a child talks on the other, and then leaves.
  const script = `
import os, pty, sys, termios, tty
sides = pty.openpty()
tty.setraw(sides[1], termios.TCSANOW)
ours, theirs = sides[::int(sys.argv[1])]
if os.fork() == 0:
    os.close(ours); os.write(theirs, b'hello'); os.read(theirs, 1); os._exit(0)
os.dup2(ours, 20)
os.execvp(sys.argv[2], sys.argv[2:])`
  for (const side of ['1', '-1'])
    t.deepEqual(await resultOf(t, main, { wrapper: ['python3', '-c', script, side] }), ['hello', true])
})

testWith('FIFOs')('a FIFO is not at its end before its first writer', async (t) => {
  const path = `${temporaryFolder(t)}/fifo`
  execFileSync('mkfifo', [path])
  const reading = text(createFdStream(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)))
  await delay(10)
  start(t, 'sh', ['-c', `printf late > ${path}`])
  t.is(await reading, 'late')
})

testWith('FIFOs')('64 quiet FIFOs neither delay fs.readFile nor block the exit', async (t) => {
  const folder = temporaryFolder(t)
  execFileSync(
    'mkfifo',
    Array.from({ length: 64 }, (_, index) => `${folder}/${index}`),
  )
  writeFileSync(`${folder}/file`, '"read"')
  const main = async ({ createFdStream, require, data }) => {
    const fs = require('node:fs')
    for (let index = 0; index < 64; index++)
      createFdStream(fs.openSync(`${data.folder}/${index}`, 'r+'), { ref: data.ref }).resume()
    await new Promise((resolve) => setTimeout(resolve, 20))
    console.log(await fs.promises.readFile(`${data.folder}/file`, 'utf8'))
    if (data.ref) process.exit(0)
  }
  for (const ref of [false, true])
    t.is(await resultOf(t, main, { data: { folder, ref }, env: { UV_THREADPOOL_SIZE: '1' } }), 'read')
})

test('an abort or leaving a for await destroys the stream; autoClose: false spares the descriptor', async (t) => {
  const [near, far] = openPair(t)
  const aborted = createFdStream(near, { autoClose: false, signal: AbortSignal.timeout(5) })
  await t.throwsAsync(text(aborted), { name: 'AbortError' })
  const left = createFdStream(near, { autoClose: false })
  tryWrite(far, 'x')
  for await (const chunk of left) if (`${chunk}` === 'x') break
  t.deepEqual([aborted.destroyed, left.destroyed, isOpen(near)], [true, true, true])
})

test('destroying a stream fails the write that is waiting', async (t) => {
  const stream = createFdStream(openPair(t)[0], { autoClose: false })
  const results = Array.from(
    { length: 64 },
    () => new Promise((resolve) => stream.write(Buffer.alloc(1 << 20), resolve)),
  )
  await delay(5)
  stream.destroy()
  t.is((await Promise.all(results)).at(-1).code, 'ECANCELED')
})

test('bad arguments throw', (t) => {
  t.throws(() => createFdStream('0'), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => createFdStream(openPair(t)[0], { readable: 1 }), { code: 'ERR_INVALID_ARG_TYPE' })
  for (const options of [{ packets: 1 }, { allowHalfOpen: 0 }, { highWaterMark: '1' }])
    t.throws(() => createFdStream(openPair(t)[0], options), { code: 'ERR_INVALID_ARG_TYPE' })
  for (const highWaterMark of [-1, 0.5, Infinity])
    t.throws(() => createFdStream(openPair(t)[0], { highWaterMark }), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => createFdStream(2 ** 31 - 1), { code: 'EBADF' })
})
