// Descriptors that are not ours alone: standard I/O, terminals, and what a child has been lent.
import { once } from 'node:events'
import { openSync, readFileSync, writeFileSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'

import { closeFd, pipe, setNonBlocking, tryWrite } from 'libev'
import { createFdStream } from 'libev/promises'

import {
  openPair,
  resultOf,
  root,
  startProgram,
  temporaryFolder,
  withDescriptors,
} from '../support/fixtures.mjs'
import { everyEnvironment, test, testWith } from '../support/test.mjs'

const RAW_PTY = 'a, b = os.openpty(); tty.setraw(b, termios.TCSANOW)'

for (const way of ['closeFd', 'end', 'destroy']) {
  for (const fd of [1, 2]) {
    testWith('Node', 'dup2 for addons')(
      `after ${way} on ${fd} the peer sees the end, and the null device has the number`,
      async (t) => {
        const main = async ({ closeFd, createFdStream, require, data: { fd, way, file } }) => {
          const fs = require('node:fs')
          fs.writeSync(fd, 'result')
          if (way === 'closeFd') closeFd(fd)
          else await require('node:events').once(createFdStream(fd, { readable: false })[way](), 'close')
          const next = fs.openSync(file, 'w')
          console[fd === 1 ? 'log' : 'error']('a log line')
          // Stay until the parent has seen the end.
          process.stdin.resume().on('end', () => process.exit(next > 2 ? 0 : 1))
        }
        const file = `${temporaryFolder(t)}/data`
        const child = startProgram(t, main, { data: { fd, way, file }, stdio: 'pipe' })
        t.is(await text(child.stdio[fd]), 'result')
        child.stdin.end()
        t.deepEqual([await once(child, 'exit'), readFileSync(file, 'utf8')], [[0, null], ''])
      },
    )
  }
}

for (const stdin of ['unused', 'made before', 'reading']) {
  testWith('Node', 'dup2 for addons')(
    `after a stream has closed 0, children start, and process.stdin is harmless (${stdin})`,
    async (t) => {
      const main = async ({ createFdStream, require, data }) => {
        if (data !== 'unused') process.stdin.unref()
        const stream = createFdStream(0)
        for await (const _ of stream.iterator({ destroyOnReturn: false })) break
        if (data === 'reading')
          await new Promise((resolve) => setTimeout(resolve, 20, process.stdin.resume()))
        await require('node:events').once(stream.destroy(), 'close')
        require('node:child_process').execSync('exit 0')
        process.stdin.pause().resume()
        setTimeout(() => console.log(require('node:fs').readSync(0, Buffer.alloc(1))), 20)
      }
      const child = startProgram(t, main, { data: stdin, stdio: 'pipe' })
      child.stdin.write('x')
      t.deepEqual(await Promise.all([text(child.stdout), once(child, 'exit')]), ['0\n', [0, null]])
    },
  )
}

testWith('Node', 'dup2 for addons')(
  'what process.stdout has queued goes out before 1 is closed, and Node rests afterwards',
  async (t) => {
    const main = ({ closeFd }) => {
      process.stdout.write(Buffer.alloc(4 << 20))
      closeFd(1)
      process.stdin.resume().on('end', () => {
        const before = process.cpuUsage()
        const hasSpun = ({ user, system }) => user + system > 150_000
        setTimeout(() => process.exit(Number(hasSpun(process.cpuUsage(before)))), 300)
      })
    }
    // Another holds the same open file, which keeps it in libuv's epoll set.
    const [reader, writer] = openPair(t, pipe)
    const child = startProgram(t, main, { stdio: ['pipe', writer, 'inherit'] })
    let length = 0
    for await (const chunk of createFdStream(reader, { autoClose: false }))
      if ((length += chunk.length) === 4 << 20) break
    child.stdin.end()
    t.deepEqual(await once(child, 'exit'), [0, null])
  },
)

testWith('Node')("a Worker may close the main thread's standard I/O", async (t) => {
  const main = async ({ require, data }) => {
    process.stdin.pause()
    process.stdout.on('error', () => {}).write(Buffer.alloc(process.platform === 'win32' ? 1 : 1 << 20))
    const source = `[0, 1].forEach(require(${JSON.stringify(data)}).closeFd)`
    await require('node:events').once(
      new (require('node:worker_threads').Worker)(source, { eval: true }),
      'exit',
    )
    process.stdin.resume()
    setTimeout(() => process.exit(0), 50)
  }
  t.deepEqual(await once(startProgram(t, main, { data: `${root}dist/index.js`, stdio: 'pipe' }), 'exit'), [
    0,
    null,
  ])
})

test('of two streams on one blocking descriptor, the second goes on after the first', async (t) => {
  const [near, far] = openPair(t)
  setNonBlocking(near, false)
  const [first, second] = [0, 1].map(() => createFdStream(near, { autoClose: false }))
  first.destroy()
  for (let count = 0; count < 4; count++) second.write(Buffer.alloc(8 << 20))
  tryWrite(far, Buffer.alloc(65536))
  await once(second, 'data')
  t.true(second.writableLength > 0)
  second.destroy()
})

for (const [kind, lines] of [
  ['terminal', RAW_PTY],
  ['pipe', 'a, b = os.pipe()'],
  ['socket', 'pair = socket.socketpair(); a, b = (it.fileno() for it in pair)'],
]) {
  everyEnvironment(
    `a ${kind} that a child has made blocking does not freeze the loop`,
    async (t, env) => {
      const main = async ({ createFdStream, require }) => {
        const [reader, writer] = [createFdStream(20), createFdStream(21)]
        require('node:child_process').execSync(':', { stdio: [20, 21, 'inherit'] })
        writer.write(Buffer.alloc(2 ** 20))
        const wasHeldBack = writer.writableLength > 0
        let length = 0
        for await (const chunk of reader) if ((length += chunk.length) === 2 ** 20) break
        writer.destroy()
        console.log(wasHeldBack)
      }
      t.true(await resultOf(t, main, { env, wrapper: withDescriptors(lines) }))
    },
    'ptys',
    'Node',
    'backend for every descriptor',
  )
}

for (const [ours, theirs] of [
  [20, 21],
  [21, 20],
]) {
  for (const isRead of [false, true]) {
    everyEnvironment(
      `a pty that hangs up fails the waiting write (side ${ours}, read: ${isRead})`,
      async (t, env) => {
        const main = async ({ closeFd, createFdStream, data }) => {
          const stream = createFdStream(data.ours).on('error', () => {})
          if (data.isRead) stream.resume()
          setTimeout(closeFd, 50, data.theirs)
          let failure
          stream.write('pasted text\n'.repeat(50_000), (error) => (failure = error))
          stream.on('close', () => console.log(JSON.stringify(failure.code)))
        }
        t.regex(
          await resultOf(t, main, { env, data: { ours, theirs, isRead }, wrapper: withDescriptors(RAW_PTY) }),
          /^(EPIPE|EIO)$/,
        )
      },
      'ptys',
      'hang-ups of ptys',
      'backend for every descriptor',
    )
  }
}

testWith('ptys', 'line editing on ptys')(
  'a raw terminal with VMIN 0 has no end, and a cooked one ends at Ctrl-D',
  async (t) => {
    const main = async ({ createFdStream, readable, tryRead, tryWrite, require }) => {
      const empty = tryRead(21, Buffer.alloc(9))
      tryWrite(20, '\x04')
      await readable(21)
      const afterCtrlD = tryRead(21, Buffer.alloc(9))
      tryWrite(20, 'x\n\x04')
      let heard = ''
      const stream = createFdStream(21).on('data', (chunk) => (heard += chunk))
      const report = () => {
        console.log(JSON.stringify([empty, afterCtrlD, heard, stream.readableEnded]))
        stream.destroy()
      }
      await require('node:events').once(stream, 'data')
      setTimeout(report, 100)
    }
    const open = 'a, b = os.openpty(); os.set_blocking(b, False)'
    const raw = `${open}; tty.setraw(b, termios.TCSANOW); m = termios.tcgetattr(b); m[6][termios.VMIN] = 0; termios.tcsetattr(b, 0, m)`
    t.deepEqual(await resultOf(t, main, { wrapper: withDescriptors(raw) }), [null, 1, 'x\n\x04', false])
    t.deepEqual(await resultOf(t, main, { wrapper: withDescriptors(open) }), [null, 0, 'x\n', true])
  },
)

test('what a slow reader gets from for await shares no memory either', async (t) => {
  const [reader, writer] = pipe()
  const stream = createFdStream(reader)
  tryWrite(writer, 'one')
  await once(stream, 'readable')
  tryWrite(writer, 'two')
  closeFd(writer)
  await delay(50)
  const chunks = [stream.read(2)]
  for await (const chunk of stream) chunks.push(chunk)
  t.deepEqual(
    [chunks.join(''), chunks.filter((chunk) => chunk.buffer.byteLength > chunk.length)],
    ['onetwo', []],
  )
})

test('a stream reads and writes a regular file', async (t) => {
  const path = `${temporaryFolder(t)}/file`
  writeFileSync(path, 'old ')
  await once(createFdStream(openSync(path, 'a')).end('new'), 'close')
  t.is(await text(createFdStream(openSync(path, 'r'))), 'old new')
})

testWith('TUN')('an errno that Node has no name for has its own', async (t) => {
  const main = ({ tryWrite }) => {
    try {
      tryWrite(20, 'x')
    } catch ({ code, errno, message }) {
      console.log(JSON.stringify([code, errno, message.split(':')[0]]))
    }
  }
  t.deepEqual(
    await resultOf(t, main, { wrapper: withDescriptors("a = b = os.open('/dev/net/tun', os.O_RDWR)") }),
    ['EBADFD', -77, 'EBADFD'],
  )
})
