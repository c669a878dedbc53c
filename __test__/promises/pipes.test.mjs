// Pipes between processes, which Windows can wait for only with a thread.
import { once } from 'node:events'
import { openSync, readSync } from 'node:fs'
import { createServer } from 'node:net'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev, EvLoop, closeFd, pipe, setNonBlocking, socketpair, tryRead, tryWrite } from 'libev'
import { createFdStream, readable, writable } from 'libev/promises'

import { noop, openPair, startProgram } from '../support/fixtures.mjs'
import { everyMode, isUnix, newLoop, test, testWith } from '../support/test.mjs'

test('a pipe is one-way', (t) => {
  const [reader, writer] = openPair(t, pipe)
  t.throws(() => tryWrite(reader, 'x'), { code: 'EBADF' })
  t.throws(() => tryRead(writer, Buffer.alloc(1)), { code: 'EBADF' })
})

testWith('Node')(
  "pipes serve as a child's standard I/O, and there as createFdStream(0) and (1)",
  async (t) => {
    const [[childReads, weWrite], [weRead, childWrites]] = [pipe(), pipe()]
    const main = ({ createFdStream }) => createFdStream(0).pipe(createFdStream(1))
    const child = startProgram(t, main, { stdio: [childReads, childWrites, 'inherit'] })
    for (const fd of [childReads, childWrites]) closeFd(fd)
    const sent = Buffer.alloc(3e6, 'to and fro')
    createFdStream(weWrite).end(sent)
    const [received, exit] = await Promise.all([buffer(createFdStream(weRead)), once(child, 'exit')])
    t.deepEqual([received.equals(sent), exit], [true, [0, null]])
  },
)

for (const drive of ['run', 'runAsync']) {
  testWith('Node')(`a piped stdin is read to its end (${drive})`, async (t) => {
    const main = async ({ Ev, EvIo, tryRead, data }) => {
      const [chunk, pieces] = [Buffer.alloc(4), []]
      new EvIo(0, Ev.READ, (watcher) => {
        const length = tryRead(0, chunk)
        if (length === 0) watcher.stop()
        else pieces.push(chunk.toString('utf8', 0, length))
      }).start()
      console.log('ready')
      await Ev[data]()
      console.log(pieces.join(''))
    }
    const child = startProgram(t, main, { data: drive, stdio: 'pipe' })
    await once(child.stdout, 'readable')
    child.stdin.write('first, ')
    await delay(30)
    child.stdin.end('second')
    t.is(await text(child.stdout), 'ready\nfirst, second\n')
  })
}

testWith('Node')(
  'a quiet stdin does not hold up the exit, unreferenced or through process.exit',
  async (t) => {
    const main = ({ createFdStream, data: ref }) => {
      createFdStream(0, { ref }).resume()
      setTimeout(() => ref && process.exit(0), 100)
    }
    for (const data of [false, true])
      t.deepEqual(await once(startProgram(t, main, { data, stdio: 'pipe' }), 'exit'), [0, null])
  },
)

everyMode('quiet pipes, empty or full, do not wake the loop', async (t, { loop, run }) => {
  for (let count = 0; count < 70; count++) loop.io(openPair(t, pipe)[0], Ev.READ, () => t.fail()).unref()
  const [, full] = openPair(t, pipe)
  while (tryWrite(full, Buffer.alloc(4096)) !== null);
  loop.io(full, Ev.WRITE, () => t.fail()).unref()
  let before
  loop.timer(0.3, 0, () => {
    before = process.cpuUsage()
    loop.timer(0.5, 0, noop)
  })
  await run()
  const { user, system } = process.cpuUsage(before)
  loop.close()
  t.true(user + system < 250_000, `${user + system} µs in half a second`)
})

everyMode('a watcher that has waited and stopped has taken no byte', async (t, { loop, run }) => {
  const [[reader, writer], byte] = [openPair(t, pipe), Buffer.alloc(1)]
  for (let round = 0; round < 30; round++) {
    const watcher = loop.io(reader, Ev.READ, (self) => self.stop())
    const steps = [() => tryWrite(writer, Buffer.of(round)), () => watcher.stop()]
    loop.timer(round * 1e-4, 0, () => (round % 2 ? steps.reverse() : steps).forEach((step) => step()))
    await run()
    // Another reader than ours, where the runtime has one.
    t.deepEqual([process.versions.deno ? tryRead(reader, byte) : readSync(reader, byte), byte[0]], [1, round])
  }
})

everyMode('two loops may wait for one pipe', async (t, { loop, run }) => {
  const [reader, writer] = openPair(t, pipe)
  const other = readable(reader)
  await delay(10)
  loop.io(reader, Ev.READ, (watcher) => watcher.stop())
  loop.timer(0.02, 0, () => {
    t.is(tryRead(reader, Buffer.alloc(1)), null)
    tryWrite(writer, 'x')
  })
  t.false(await run())
  await other
})

test('a full pipe whose reader goes away becomes writable, and then gives EPIPE', async (t) => {
  const [reader, writer] = pipe()
  t.teardown(() => closeFd(writer))
  setNonBlocking(writer)
  while (tryWrite(writer, Buffer.alloc(4096)) !== null);
  setTimeout(closeFd, 20, reader)
  await writable(writer)
  t.throws(() => tryWrite(writer, 'x'), { code: 'EPIPE' })
})

test('the null device is always ready, and at its end', async (t) => {
  const fd = openSync(isUnix ? '/dev/null' : '\\\\.\\NUL', 'r+')
  await writable(fd)
  t.deepEqual([tryWrite(fd, 'gone'), await text(createFdStream(fd))], [4, ''])
})

testWith('Windows')(
  'a named pipe carries both directions at once, though its calls wait for one another',
  async (t) => {
    const path = `\\\\.\\pipe\\libev-test-${process.pid}`
    const server = createServer((peer) => peer.on('error', noop).pipe(peer)).listen(path)
    t.teardown(() => server.close())
    await once(server, 'listening')
    const [stream, sent, chunks] = [createFdStream(openSync(path, 'r+')), Buffer.alloc(2e6, 'echo'), []]
    setTimeout(() => stream.write(sent), 50)
    let length = 0
    for await (const chunk of stream)
      if (chunks.push(chunk) && (length += chunk.length) === sent.length) break
    t.true(Buffer.concat(chunks).equals(sent))
  },
)

testWith('Windows')('sockets and pipes work in a process with 20,000 handles', (t) => {
  // Each loop has two.
  const loops = Array.from({ length: 10_000 }, () => new EvLoop())
  t.teardown(() => loops.forEach((loop) => loop.close()))
  const [loop, fired] = [newLoop(t), []]
  for (const open of [pipe, socketpair]) {
    const [reader, writer] = openPair(t, open)
    loop.io(reader, Ev.READ, (watcher) => fired.push(open.name) && watcher.stop())
    loop.timer(0.01, 0, () => tryWrite(writer, 'x'))
  }
  loop.run()
  t.deepEqual(fired.sort(), ['pipe', 'socketpair'])
})
