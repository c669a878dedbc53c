import { once } from 'node:events'
import { existsSync, openSync, readFileSync, readdirSync } from 'node:fs'
import { open } from 'node:fs/promises'
import { connect, createServer } from 'node:net'

import { Ev, EvIo, closeFd, pipe, setNonBlocking, socketpair, tryRead, tryWrite } from 'libev'

import { noop, openPair, start, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, newLoop, test, testWith } from '../support/test.mjs'

/** Runs until the descriptor's first event, and gives that. */
async function firstEvent({ loop, run }, fd, events, meanwhile = noop) {
  let seen
  loop.io(fd, events, (watcher, revents) => {
    seen = revents
    watcher.stop()
  })
  loop.timer(0.002, 0, meanwhile)
  await run()
  return seen
}

everyMode('a descriptor is reported when it is ready, for what it is ready', async (t, mode) => {
  const [near, far] = openPair(t)
  t.is(await firstEvent(mode, near, Ev.READ | Ev.WRITE), Ev.WRITE)
  t.is(await firstEvent(mode, near, Ev.READ, () => tryWrite(far, 'x')), Ev.READ)
  t.is(await firstEvent(mode, near, Ev.READ | Ev.WRITE), Ev.READ | Ev.WRITE)
})

everyMode('it fires for as long as there is input, and at the end', async (t, { loop, run }) => {
  const [reader, writer] = pipe()
  t.teardown(() => closeFd(reader))
  tryWrite(writer, 'abc')
  closeFd(writer)
  const [byte, pieces] = [Buffer.alloc(1), []]
  loop.io(reader, Ev.READ, (watcher) =>
    tryRead(reader, byte) !== 0 ? pieces.push(`${byte}`) : watcher.stop(),
  )
  await run()
  t.deepEqual(pieces, ['a', 'b', 'c'])
})

test('tryRead and tryWrite work as one number passes between pipes and sockets', (t) => {
  const buffer = Buffer.alloc(8)
  for (let round = 0; round < 20; round++) {
    const [reader, writer] = round % 2 ? pipe() : socketpair()
    t.deepEqual([tryRead(reader, buffer), tryRead(reader, Buffer.alloc(0))], [null, 0])
    for (let turn = 0; turn < 150; turn++) {
      const text = `${turn}`
      t.deepEqual(
        [tryWrite(writer, text), buffer.toString('utf8', 0, tryRead(reader, buffer))],
        [text.length, text],
      )
    }
    closeFd(writer)
    t.is(tryRead(reader, buffer), 0)
    closeFd(reader)
  }
})

everyMode('a full pipe becomes writable when it is read', async (t, mode) => {
  const [reader, writer] = openPair(t, pipe)
  while (tryWrite(writer, Buffer.alloc(4096)) !== null);
  let wasRead = false
  t.is(
    await firstEvent(mode, writer, Ev.WRITE, () => (wasRead = tryRead(reader, Buffer.alloc(1 << 20)) > 0)),
    Ev.WRITE,
  )
  t.true(wasRead)
})

everyMode('set changes the descriptor and the events of an active watcher', async (t, { loop, run }) => {
  const [near, far] = openPair(t)
  const calls = []
  loop.io(near, Ev.WRITE, (watcher, revents) => {
    calls.push([watcher.fd, watcher.events, revents])
    if (calls.length === 2) return watcher.stop()
    watcher.set(far, Ev.READ)
    tryWrite(near, 'x')
  })
  await run()
  t.deepEqual(calls, [
    [near, Ev.WRITE, Ev.WRITE],
    [far, Ev.READ, Ev.READ],
  ])
})

everyMode(
  'descriptors above 1024 work',
  async (t, mode) => {
    let pair
    do pair = openPair(t)
    while (pair[0] < 1100)
    t.is(await firstEvent(mode, pair[0], Ev.READ, () => tryWrite(pair[1], 'x')), Ev.READ)
  },
  'select on high numbers',
)

everyMode('a number that was closed and reused is watched anew', async (t, { loop, run }) => {
  const first = socketpair()
  const watcher = loop.io(first[0], Ev.READ, (self) => self.stop())
  loop.run(Ev.RUN_NOWAIT)
  watcher.stop()
  first.forEach((fd) => closeFd(fd))
  const second = openPair(t)
  t.deepEqual(second, first)
  watcher.start()
  tryWrite(second[1], 'x')
  t.false(await run())
})

everyMode(
  'a regular file is always ready',
  async (t, mode) => {
    const fd = openSync(`${temporaryFolder(t)}/file`, 'w+')
    t.teardown(() => closeFd(fd))
    t.is(await firstEvent(mode, fd, Ev.WRITE), Ev.WRITE)
  },
  'backend for every descriptor',
)

everyMode(
  'a descriptor that is closed under its watcher stops it with Ev.ERROR',
  async (t, { loop, run }) => {
    const [near, far] = socketpair()
    const calls = []
    loop.io(near, Ev.READ, (watcher, revents) => calls.push([revents >= Ev.ERROR, watcher.isActive]))
    closeFd(near)
    // What the loop opens for these may get the very same number.
    loop.async(noop).unref()
    loop.timer(0.01, 0, noop)
    t.false(await run())
    t.deepEqual(calls, [[true, false]])
    closeFd(far)
  },
)

everyMode('closing a descriptor that is being polled does no harm', async (t, { loop, run, backend }) => {
  const [near, far] = socketpair()
  const watcher = loop.io(near, Ev.READ, noop).unref()
  loop.timer(0.002, 0, () => closeFd(near))
  loop.timer(0.004, 0, () => loop.timer(0.002, 0, noop))
  await run()
  // epoll and kqueue forget a closed descriptor silently, and tell only if the loop itself gets the number.
  t.true(!watcher.isActive || (backend & Ev.embeddableBackends()) !== 0)
  closeFd(far)
})

everyMode(
  'it goes on after libev has had to replace its epoll descriptor',
  async (t, mode) => {
    // A file that is closed here and open in a child stays in the epoll set, where nothing can remove it.
    const [[stale, staleFar], [near, far]] = [socketpair(), openPair(t)]
    start(t, 'sleep', ['60'], { stdio: [stale, 'ignore', 'ignore'] })
    const watcher = mode.loop.io(stale, Ev.READ, noop)
    mode.loop.timer(0.001, 0, () => {
      closeFd(stale)
      watcher.stop()
      closeFd(staleFar)
    })
    mode.loop.fork(() => t.fail()).unref()
    const writeLater = () => mode.loop.timer(0.02, 0, () => tryWrite(far, 'x'))
    t.is(await firstEvent(mode, near, Ev.READ, writeLater), Ev.READ)
  },
  'epoll',
)

testWith('descriptors in net.Socket')('fd may be a net.Socket or a FileHandle', async (t) => {
  const server = createServer((peer) => peer.end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const [file, socket] = [await open(new URL(import.meta.url)), connect(server.address().port, '127.0.0.1')]
  await once(socket, 'connect')
  const loop = newLoop(t)
  t.is(await firstEvent({ loop, run: () => loop.run() }, socket, Ev.WRITE), Ev.WRITE)
  t.is(EvIo.createStopped(file, Ev.READ, noop).fd, file.fd)
  socket.destroy()
  server.close()
  await file.close()
  t.throws(() => loop.io(socket, Ev.READ, noop), { code: 'EBADF' })
})

testWith('/proc/self/fdinfo')(
  'pipe and socketpair are non-blocking and close-on-exec; setNonBlocking switches',
  (t) => {
    const [NONBLOCK, CLOEXEC] = [0o4000, 0o2000000]
    const flags = (fd) =>
      Number.parseInt(/flags:\s+(\d+)/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[1], 8) &
      (NONBLOCK | CLOEXEC)
    for (const fd of [...openPair(t, pipe), ...openPair(t)]) {
      t.is(flags(fd), NONBLOCK | CLOEXEC)
      setNonBlocking(fd, false)
      t.is(flags(fd), CLOEXEC)
      setNonBlocking(fd)
      t.is(flags(fd), NONBLOCK | CLOEXEC)
    }
  },
)

test('a refused set changes nothing', (t) => {
  const [near] = openPair(t)
  const watcher = newLoop(t).io(near, Ev.READ, noop)
  watcher.feed(Ev.CUSTOM)
  t.throws(() => watcher.set(2 ** 31 - 1, Ev.WRITE), { code: 'EBADF' })
  t.deepEqual([watcher.fd, watcher.events, watcher.isActive, watcher.isPending], [near, Ev.READ, true, true])
})

test('tryRead and tryWrite give null where they would block, and closeFd closes', (t) => {
  const [reader, writer] = pipe()
  const buffer = Buffer.alloc(8, '.')
  t.is(tryRead(reader, buffer), null)
  t.deepEqual([tryWrite(writer, 'é'), tryWrite({ fd: writer }, new Uint8Array([33]))], [2, 1])
  const loop = newLoop(t)
  let length = 0
  loop.io(
    reader,
    Ev.READ,
    (watcher) => (length += tryRead(reader, buffer.subarray(length))) === 3 && watcher.stop(),
  )
  loop.run()
  t.is(`${buffer}`, 'é!.....')
  const detached = new Uint8Array(8)
  structuredClone(detached.buffer, { transfer: [detached.buffer] })
  t.is(tryWrite(writer, detached), 0)
  for (const wrong of [undefined, [1], new Uint16Array(1), Object.create(Uint8Array.prototype)]) {
    t.throws(() => tryRead(reader, wrong), { code: 'ERR_INVALID_ARG_TYPE' })
    t.throws(() => tryWrite(writer, wrong), { code: 'ERR_INVALID_ARG_TYPE' })
  }
  for (const fd of [reader, writer]) closeFd(fd)
  t.throws(() => tryRead(reader, buffer), { code: 'EBADF' })
  t.throws(() => closeFd(reader), { code: 'EBADF' })
  t.throws(() => closeFd(-1), { code: 'ERR_OUT_OF_RANGE' })
})

/** The events that an epoll set can report for it. A spent one-shot entry has none. */
const armedEvents = (watched) =>
  readdirSync('/proc/self/fdinfo').reduce((all, fd) => {
    const info = existsSync(`/proc/self/fdinfo/${fd}`) ? readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8') : ''
    const events = new RegExp(`^tfd: +${watched} events: +(\\w+)`, 'm').exec(info)?.[1] ?? '0'
    return all | (Number.parseInt(events, 16) & 0xffff)
  }, 0)

// What can fire for a file that a child keeps open could be taken out only by building the set anew.
for (const [events, polls] of [Ev.READ, Ev.WRITE].flatMap((it) => [1, 2, 3].map((count) => [it, count]))) {
  testWith('epoll', 'epoll entries in /proc')(
    `nothing can fire for a descriptor once its last watcher has stopped (events ${events}, ${polls} polls)`,
    (t) => {
      const [loop, [near]] = [newLoop(t, Ev.BACKEND_EPOLL), openPair(t)]
      let calls = 0
      const watchers = [Ev.READ, events].map((mask) => loop.io(near, mask, () => calls++))
      for (let round = 1; round <= 3; round++) {
        watchers.forEach((watcher) => watcher.start())
        for (let poll = 0; poll < polls; poll++) loop.run(Ev.RUN_NOWAIT)
        // Only the first event of all leaves it spent, until the next iteration.
        t.is(armedEvents(near) === 0, events === Ev.WRITE && polls === 1)
        watchers.forEach((watcher) => watcher.stop())
        t.deepEqual([armedEvents(near), calls], [0, events === Ev.WRITE ? round * polls : 0])
      }
    },
  )
}

everyMode('a number that was watched for one event serves its next file', async (t, { loop, run }) => {
  for (let round = 0; round < 4; round++) {
    const [[near, far], seen] = [socketpair(), []]
    loop.io(near, Ev.READ, (watcher, revents) => seen.push(revents) > round % 2 && watcher.stop())
    tryWrite(far, 'x')
    await run()
    for (const fd of [near, far]) closeFd(fd)
    t.deepEqual(seen, round % 2 ? [Ev.READ, Ev.READ] : [Ev.READ])
  }
})
