// What a call remembers after EINTR, and for which next call.
import { resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'

const test = testWith('catchable kill()')

/** Has a signal interrupt a write to a full pipe, plays the step, and says where the next write begins. */
async function writeAgain({ closeFd, mkfifo, pipe, sync, tryRead, require, data: { step, path } }) {
  const fs = require('node:fs')
  const { O_NONBLOCK, O_RDWR } = fs.constants
  const isFifo = step.includes('FIFO')
  const openFifo = () => Array(2).fill(fs.openSync(path, O_RDWR | O_NONBLOCK))
  if (isFifo) mkfifo(path)
  let [reader, writer] = isFifo ? openFifo() : pipe()
  let data = step.includes('string') ? 'x'.repeat(1 << 21) : Buffer.alloc(1 << 21, 'x')
  const [number, scratch] = [writer, Buffer.alloc(1 << 22)]

  function interrupt(fd) {
    const sender = sync.spawn('sleep 0.1; kill -HUP $PPID', { shell: true, stdio: 'ignore' })
    try {
      sync.write(fd, data)
    } catch (error) {
      if (error.code !== 'EINTR') throw error
      sender.return()
      return error.bytesWritten || interrupt(fd)
    }
  }
  process.on('SIGHUP', () => step === 'the listener refills the buffer' && data.fill('y'))
  const written = interrupt(writer)
  tryRead(reader, scratch)

  const steps = {
    'an await': () => new Promise((resolve) => setTimeout(resolve, 20)),
    'a write to another pipe': () => sync.write(pipe()[1], 'log'),
    'an interrupted write to another pipe': () => interrupt(pipe()[1]),
    'another write to the pipe'() {
      sync.write(writer, 'other')
      tryRead(reader, scratch)
    },
    'a change of the first byte': () => (data[0] = 0),
    'a change of the last byte': () => (data[data.length - 1] = 0),
    'another buffer with equal bytes': () => (data = Buffer.from(data)),
    'a new pipe with that number'() {
      for (const fd of [reader, writer]) closeFd(fd)
      ;[reader, writer] = pipe()
    },
    'the FIFO opened anew'() {
      fs.closeSync(writer)
      ;[reader, writer] = openFifo()
    },
    'the FIFO opened anew, and another call interrupted on it'() {
      steps['the FIFO opened anew']()
      process.kill(process.pid, 'SIGHUP')
      sync.readable(writer, { timeout: 0.1, restart: true })
    },
  }
  await steps[step.replace(', with a string', '')]?.()
  if (writer !== number) return console.log('"another number"')

  // It stops when the pipe is full again, and counts what it has skipped as written.
  const skipped = sync.write(writer, data, { timeout: 0 }) - tryRead(reader, scratch)
  console.log(JSON.stringify({ 0: 'at the start', [written]: 'where it was' }[skipped]))
}

for (const [step, expected, ...features] of [
  ['an await', 'where it was'],
  ['an await, with a string', 'where it was'],
  ['a write to another pipe', 'where it was'],
  ['an interrupted write to another pipe', 'where it was'],
  ['nothing, on a FIFO', 'where it was', 'FIFOs'],
  ['another write to the pipe', 'at the start'],
  ['a change of the first byte', 'at the start'],
  ['a change of the last byte', 'at the start'],
  ['the listener refills the buffer', 'at the start'],
  ['another buffer with equal bytes', 'at the start'],
  ['a new pipe with that number, with a string', 'at the start'],
  ['the FIFO opened anew', 'at the start', 'FIFOs', 'epoll'],
  ['the FIFO opened anew, and another call interrupted on it', 'at the start', 'FIFOs', 'epoll'],
]) {
  testWith('catchable kill()', ...features)(
    `a write goes on ${expected} after EINTR and ${step}`,
    async (t) => {
      t.is(await resultOf(t, writeAgain, { data: { step, path: `${temporaryFolder(t)}/fifo` } }), expected)
    },
  )
}

for (const call of ['read', 'write', 'readable']) {
  test(`with restart, ${call} fails if a listener gives its number to another file`, async (t) => {
    const main = ({ Ev, closeFd, socketpair, sync, tryRead, tryWrite, data: call }) => {
      const first = socketpair()
      let second
      process.on('SIGHUP', () => {
        for (const fd of first) closeFd(fd)
        second = socketpair()
        tryWrite(second[1], 'private')
      })
      // The private loop's descriptors are open from here on, so the pair gets the same numbers.
      sync.readable(first[0], { timeout: 0 })
      process.kill(process.pid, 'SIGHUP')
      Ev.sleep(0.05)
      try {
        sync[call](first[0], ...(call === 'readable' ? [] : [Buffer.alloc(9)]), { restart: true })
      } catch ({ code }) {
        const unread = second.map((fd) => tryRead(fd, Buffer.alloc(9)))
        console.log(JSON.stringify([code, second[0] === first[0], unread]))
      }
    }
    t.deepEqual(await resultOf(t, main, { data: call }), ['EBADF', true, ['private'.length, null]])
  })
}

test('changed resumes only for the next call, with the same path and options', async (t) => {
  const main = ({ EvStat, sync, require, data: folder }) => {
    const fs = require('node:fs')
    process.on('SIGHUP', () => {})
    sync.sleep(0)
    const attrOf = (path) => {
      const watcher = EvStat.createStopped(path, 0, () => {})
      watcher.stat()
      return watcher.attr()
    }
    const retries = {
      same: (path) => sync.changed(path, { timeout: 60 }),
      'other timeout': (path) => sync.changed(path, { timeout: 0, restart: true }),
      followLinks: (path) => sync.changed(path, { timeout: 0, followLinks: true }),
      quiet: (path) => sync.changed(path, { timeout: 0.05, quiet: 0.001 }),
      since: (path) => sync.changed(path, { timeout: 0, since: attrOf(path) }),
      'not next': (path) =>
        sync.changed(`${path}.other`, { timeout: 0 }) ?? sync.changed(path, { timeout: 0 }),
    }
    const resumed = Object.keys(retries).filter((name) => {
      const path = `${folder}/${name}`
      process.kill(process.pid, 'SIGHUP')
      try {
        sync.changed(path, { timeout: 60 })
      } catch {
        fs.writeFileSync(path, 'new')
      }
      return retries[name](path) !== null
    })
    console.log(JSON.stringify(resumed))
  }
  t.deepEqual(await resultOf(t, main, { data: temporaryFolder(t) }), ['same', 'other timeout'])
})

test('signals do not make the quiet time begin again', async (t) => {
  const main = ({ sync, data: path }) => {
    process.on('SIGHUP', () => {})
    const sender = sync.spawn('while kill -HUP $PPID; do sleep 0.02; done', { shell: true })
    const change = sync.changed(path, { since: null, quiet: 0.6, timeout: 30, restart: true })
    sender.return()
    console.log(JSON.stringify(change.prev))
  }
  t.is(await resultOf(t, main, { data: temporaryFolder(t) }), null)
})

test('exited knows of a process that has gone since EINTR, for one call', async (t) => {
  const main = ({ sync }) => {
    const outcome = (call) => {
      try {
        return call()
      } catch ({ code }) {
        return code
      }
    }
    process.on('SIGHUP', () => {})
    // The shell reaps it, so it is no child of ours and leaves no status.
    const shell = sync.spawn('sleep 60 & echo $!; wait', { shell: true, lines: true })
    const pid = Number(shell.next().value.data)
    process.kill(process.pid, 'SIGHUP')
    const first = outcome(() => sync.exited(pid))
    process.kill(pid)
    for (const _ of shell);
    console.log(JSON.stringify([first, outcome(() => sync.exited(pid)), outcome(() => sync.exited(pid))]))
  }
  t.deepEqual(await resultOf(t, main), ['EINTR', { exitCode: null, signalCode: null }, 'ESRCH'])
})

testWith('catchable kill()', 'Node')("exited does not take a listener's ESRCH for the exit", async (t) => {
  const main = ({ sync }) => {
    let heard = 0
    process.on('SIGHUP', () => process.kill(heard++ === 0 ? process.pid : 2 ** 30, 'SIGHUP'))
    sync.sleep(0)
    process.kill(process.pid, 'SIGHUP')
    try {
      sync.exited(process.ppid, { restart: true })
    } catch ({ code, syscall }) {
      console.log(JSON.stringify([code, syscall, heard]))
    }
  }
  t.deepEqual(await resultOf(t, main), ['ESRCH', 'kill', 2])
})

testWith(
  'catchable kill()',
  'ptys',
  'Node',
)('with restart, a call outlasts Node making a stream of its terminal', async (t) => {
  const main = ({ openPty, sync, require }) => {
    const [, terminal] = openPty()
    // libuv opens the terminal anew, and puts that under the same number.
    process.on('SIGHUP', () => new (require('node:tty').WriteStream)(terminal).unref())
    sync.sleep(0)
    process.kill(process.pid, 'SIGHUP')
    console.log(sync.readable(terminal, { timeout: 0.1, restart: true }))
  }
  t.is(await resultOf(t, main), false)
})

testWith('catchable kill()', 'Node')(
  'a buffer whose write was given up after EINTR can be collected',
  async (t) => {
    const main = async ({ pipe, sync }) => {
      process.on('SIGHUP', () => {})
      function giveUp() {
        const data = Buffer.alloc(1 << 21)
        sync.spawn('sleep 0.1; kill -HUP $PPID', { shell: true, stdio: 'ignore' })
        try {
          sync.write(pipe()[1], data)
        } catch ({ bytesWritten }) {
          return bytesWritten > 0 ? new WeakRef(data) : giveUp()
        }
      }
      const buffer = giveUp()
      await new Promise(setImmediate)
      gc()
      console.log(buffer.deref() === undefined)
    }
    t.true(await resultOf(t, main))
  },
)
