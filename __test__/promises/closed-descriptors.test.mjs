// A descriptor is closed under whoever has kept it, and its number goes to another file.
import { once } from 'node:events'
import { closeSync, createReadStream, openSync, readFileSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { Socket } from 'node:net'
import { text } from 'node:stream/consumers'
import { finished, pipeline } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev, closeFd, mkfifo, pipe, setNonBlocking, socketpair, tryRead, tryWrite } from 'libev'
import { createFdStream, readable, writable } from 'libev/promises'
import * as sync from 'libev/sync'

import { secondCopy } from '../signals/second-copy.mjs'
import { noop, openPair, resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { everyAttachedMode, newLoop, test, testWith } from '../support/test.mjs'

const EBADF = { code: 'EBADF' }
const CLOSED = (Ev.ERROR | Ev.READ | Ev.WRITE) >>> 0
const OWNER_FEATURES = ['Node', 'FIFOs']
const withOwners = testWith(...OWNER_FEATURES)
const buffer = Buffer.alloc(64)

function socketWithPeer(t) {
  const [fd, peer] = socketpair()
  t.teardown(() => closeFd(peer))
  return fd
}

/** Each opens a descriptor that has no input and can fill up. */
const OWNERS = {
  'net.Socket'(t) {
    const fd = socketWithPeer(t)
    const source = new Socket({ fd })
    return { fd, source, close: () => source.destroy() }
  },
  async FileHandle(t) {
    const path = `${temporaryFolder(t)}/fifo`
    mkfifo(path)
    const source = await open(path, 'r+')
    return { fd: source.fd, source, close: () => source.close() }
  },
  stream(t) {
    const source = createFdStream(socketWithPeer(t))
    return { fd: source.fd, source, close: () => source.destroy() }
  },
}

/** Each takes a number, and closes it without a word to the stream. */
const NUMBERS = {
  'a borrowed number that fs closes': { close: closeSync, options: { autoClose: false } },
  'an owned number that closeFd closes': { close: closeFd, options: {} },
}

/** Gives the number to a socket that has input waiting. Returns that socket's peer. */
function reuse(t, fd) {
  for (;;) {
    const pair = openPair(t)
    if (pair.includes(fd)) {
      const peer = pair.find((it) => it !== fd)
      tryWrite(peer, 'private')
      return peer
    }
    if (Math.min(...pair) > fd) throw new Error(`${fd} is not free`)
  }
}

function isUntouched(t, fd, peer) {
  t.is(tryRead(peer, buffer), null)
  t.is(buffer.toString('utf8', 0, tryRead(fd, buffer)), 'private')
}

const USES = {
  'a short write': (stream) => stream.write('text'),
  'a write of bytes': (stream) => stream.write(Buffer.alloc(5000)),
  'end()': (stream) => stream.end(),
  'a read': (stream) => stream.resume(),
}

// The shared loop's own descriptors must not take a number that a test is about to reuse.
async function startSharedLoop(t) {
  await writable(openPair(t)[0])
}

for (const [use, start] of Object.entries(USES)) {
  for (const [name, openOwner] of Object.entries(OWNERS)) {
    withOwners(`${use} fails once the ${name} is closed`, async (t) => {
      await startSharedLoop(t)
      const { fd, source, close } = await openOwner(t)
      const stream = createFdStream(source)
      await close()
      const peer = reuse(t, fd)
      start(stream)
      await t.throwsAsync(finished(stream), EBADF)
      isUntouched(t, fd, peer)
    })
  }

  for (const [name, { close, options }] of Object.entries(NUMBERS)) {
    withOwners(`${use} fails on ${name}`, async (t) => {
      await startSharedLoop(t)
      const fd = socketWithPeer(t)
      const stream = createFdStream(fd, options)
      close(fd)
      const peer = reuse(t, fd)
      start(stream)
      await t.throwsAsync(finished(stream), EBADF)
      isUntouched(t, fd, peer)
    })
  }
}

for (const [name, openOwner] of Object.entries(OWNERS)) {
  for (const isReused of [false, true]) {
    withOwners(`whatever waits on a ${name} fails when that is closed (reused: ${isReused})`, async (t) => {
      const { fd, source, close } = await openOwner(t)
      const listeners = source.listenerCount('close')
      const [reader, writer] = [createFdStream(source), createFdStream(source)]
      const waits = Array.from({ length: 20 }, () => readable(source))
      waits.push(finished(reader.resume()))
      await delay(10)
      t.is(source.listenerCount('close'), listeners + 1)
      const outcomes = Promise.all(waits.map((wait) => t.throwsAsync(wait, EBADF)))
      await close()
      const peer = isReused && reuse(t, fd)
      // This has the loop poll the number's new file.
      if (isReused) await readable(fd)
      await outcomes
      if (isReused) isUntouched(t, fd, peer)
      // A stream that was doing nothing has nothing to report.
      t.false(writer.destroyed)
      t.is(source.listenerCount('close'), listeners)
    })
  }

  withOwners(`a write that waits for room fails when the ${name} is closed`, async (t) => {
    const { source, close } = await openOwner(t)
    const stream = createFdStream(source, { readable: false }).end(Buffer.alloc(16 << 20))
    const outcome = t.throwsAsync(finished(stream), EBADF)
    await delay(10)
    await close()
    await outcome
  })

  withOwners(`a closed ${name} is refused as a descriptor`, async (t) => {
    const loop = newLoop(t)
    await startSharedLoop(t)
    const { fd, source, close } = await openOwner(t)
    const watcher = loop.io(source, Ev.READ, noop)
    watcher.stop()
    await close()
    const peer = reuse(t, fd)
    t.throws(() => watcher.start(), EBADF)
    t.throws(() => loop.io(source, Ev.READ, noop), EBADF)
    t.throws(() => createFdStream(source), EBADF)
    t.throws(() => tryRead(source, buffer), EBADF)
    t.throws(() => tryWrite(source, 'text'), EBADF)
    t.throws(() => setNonBlocking(source, false), EBADF)
    t.throws(() => sync.read(source, buffer), EBADF)
    t.throws(() => sync.write(source, 'text'), EBADF)
    await t.throwsAsync(readable(source), EBADF)
    isUntouched(t, fd, peer)
  })

  withOwners(`with autoClose, a stream leaves its ${name} no stale number`, async (t) => {
    const { fd, source } = await openOwner(t)
    await once(createFdStream(source, { autoClose: true }).destroy(), 'close')
    t.throws(() => setNonBlocking(fd), EBADF)
    const peer = reuse(t, fd)
    t.throws(() => tryWrite(source, 'text'), EBADF)
    await (source.close?.() ?? source.destroy())
    isUntouched(t, fd, peer)
  })
}

everyAttachedMode(
  'an EvIo stops with Ev.ERROR when its socket is destroyed',
  async (t, { loop, run }) => {
    const { source, close } = OWNERS['net.Socket'](t)
    const calls = []
    loop.io(source, Ev.READ, (watcher, revents) => calls.push([revents, watcher.isActive]))
    loop.timer(0.005, 0, close)
    await run()
    t.deepEqual(calls, [[CLOSED, false]])
  },
  ...OWNER_FEATURES,
)

withOwners('an EvIo that is set to another descriptor outlives its first socket', async (t) => {
  const { source, close } = OWNERS['net.Socket'](t)
  const watcher = newLoop(t).io(source, Ev.READ, noop)
  watcher.set(openPair(t)[0], Ev.READ)
  await once(close(), 'close')
  t.deepEqual([watcher.isActive, watcher.isPending], [true, false])
})

for (const call of ['read', 'write', 'readable']) {
  const withSignals = testWith(...OWNER_FEATURES, 'catchable kill()')
  withSignals(`a blocking ${call} fails when a signal's listener closes its socket`, async (t) => {
    const main = ({ require, socketpair, sync, tryRead, tryWrite, data: call }) => {
      const [fd] = socketpair()
      const socket = new (require('node:net').Socket)({ fd })
      while (tryWrite(fd, Buffer.alloc(4096)) !== null);
      let next, peer, code
      process.on('SIGTERM', () => {
        socket.destroy()
        ;[next, peer] = socketpair()
        tryWrite(peer, 'private')
      })
      sync.sleep(0)
      sync.spawn('sleep 0.1; kill $PPID', { shell: true, stdio: 'ignore' })
      const data = call === 'readable' ? [] : [Buffer.alloc(64)]
      try {
        sync[call](socket, ...data, { restart: true })
      } catch (error) {
        code = error.code
      }
      const unread = [next, peer].map((end) => tryRead(end, Buffer.alloc(64)))
      console.log(JSON.stringify([code, next === fd, unread]))
    }
    t.deepEqual(await resultOf(t, main, { data: call }), ['EBADF', true, ['private'.length, null]])
  })
}

test('a destroyed stream is refused even if its descriptor is open', async (t) => {
  const borrowing = createFdStream(openPair(t)[0], { autoClose: false }).destroy()
  t.throws(() => tryWrite(borrowing, 'text'), EBADF)
  const file = createReadStream(new URL(import.meta.url))
  await once(file, 'open')
  t.throws(() => tryRead(file.destroy(), buffer), EBADF)
})

testWith('Node')('process.stdin is still a descriptor after its end', async (t) => {
  const main = ({ tryRead }) =>
    process.stdin.on('end', () => console.log(tryRead(process.stdin, Buffer.alloc(1)))).resume()
  t.is(await resultOf(t, main), 0)
})

// Node 26 does close a stdin that is a file.
withOwners('so it is after destroy(), if it is a pipe', async (t) => {
  const main = ({ tryRead }) =>
    process.stdin.on('end', () => console.log(tryRead(process.stdin.destroy(), Buffer.alloc(1)))).resume()
  t.is(await resultOf(t, main, { wrapper: ['sh', '-c', ': | "$@"', 'sh'] }), 0)
})

test("a stream closes its descriptor after another stream's EBADF", async (t) => {
  const [reader, writer] = pipe()
  const broken = createReadStream('', { fd: openSync(`${temporaryFolder(t)}/file`, 'w') })
  await t.throwsAsync(pipeline(broken, createFdStream(writer)))
  t.is(await text(createFdStream(reader)), '')
})

testWith('FIFOs')('a stream closes its descriptor after its own EBADF', async (t) => {
  const [reader, writer] = pipe()
  t.teardown(() => closeFd(writer))
  await t.throwsAsync(finished(createFdStream(reader, { writable: true }).end('text')), EBADF)
  t.throws(() => setNonBlocking(reader), EBADF)
})

withOwners("a stream does not close its number's next file", async (t) => {
  const path = `${temporaryFolder(t)}/file`
  const stream = createFdStream(socketWithPeer(t))
  closeSync(stream.fd)
  const next = openSync(path, 'w')
  t.teardown(() => closeSync(next))
  t.is(next, stream.fd)
  await once(stream.destroy(), 'close')
  tryWrite(next, 'still open')
  t.is(readFileSync(path, 'utf8'), 'still open')
})

testWith('FIFOs', 'epoll')(
  'a borrowing stream does not write to its FIFO once that is opened anew',
  async (t) => {
    const path = `${temporaryFolder(t)}/fifo`
    mkfifo(path)
    const stream = createFdStream(openSync(path, 'r+'), { autoClose: false })
    closeSync(stream.fd)
    const next = openSync(path, 'r+')
    t.teardown(() => closeSync(next))
    t.is(next, stream.fd)
    await t.throwsAsync(finished(stream.end('text')), EBADF)
  },
)

withOwners('a stream notices that another installed copy has closed its descriptor', async (t) => {
  const main = ({ closeFd, createFdStream, socketpair, require, data: { copy, path } }) => {
    const [fs, other] = [require('node:fs'), require(copy)]
    const stream = createFdStream(socketpair()[0])
    other.closeFd(stream.fd)
    const next = fs.openSync(path, 'w')
    stream.on('error', ({ code }) => {
      console.log(JSON.stringify([code, next === stream.fd, fs.readFileSync(path, 'utf8')]))
      closeFd(next)
    })
    stream.write('private')
  }
  const folder = temporaryFolder(t)
  const data = { copy: secondCopy(folder), path: `${folder}/file` }
  t.deepEqual(await resultOf(t, main, { data }), ['EBADF', true, ''])
})
