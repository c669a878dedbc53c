// A blocking terminal, pipe or socket keeps its flags at every moment, and yet nothing waits for it.
import { readFileSync } from 'node:fs'

import { resultOf, temporaryFolder, withDescriptors } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'
import { traced } from './traced.mjs'

const FIFO = `import tempfile; path = tempfile.mktemp(dir=FOLDER); os.mkfifo(path)
a = os.open(path, os.O_RDONLY | os.O_NONBLOCK); b = os.open(path, os.O_WRONLY); os.set_blocking(a, True)`
const RAW_PTY = 'a, b = os.openpty(); tty.setraw(b, termios.TCSANOW)'
/** As after `su`. The program gives up root, which may open anything. */
const FORBIDDEN = '\nos.fchmod(b, 0)'

/** What is written to `b` can be read from `a`. */
const KINDS = {
  terminal: RAW_PTY,
  'terminal that cannot be opened again': RAW_PTY + FORBIDDEN,
  "pty's controller": 'b, a = os.openpty(); tty.setraw(a, termios.TCSANOW)',
  pipe: 'a, b = os.pipe()',
  FIFO,
  'FIFO that cannot be opened again': FIFO + FORBIDDEN,
  socket: 'pair = socket.socketpair(); a, b = (it.fileno() for it in pair)',
}

const opening = (t, lines) => withDescriptors(`FOLDER = ${JSON.stringify(temporaryFolder(t))}\n${lines}`)

async function fillAndDrain({ createFdStream, sync, require }) {
  if (process.getuid() === 0) process.seteuid(65534)
  const sent = Buffer.alloc(600_000, 'a line of some length\n')
  const buffer = Buffer.alloc(9)
  const nothing = sync.read(20, buffer, { timeout: 0.01 })
  const written = sync.write(21, sent, { timeout: 0.05 })
  const first = buffer.subarray(0, sync.read(20, buffer))
  const [reader, writer] = [20, 21].map((fd) => createFdStream(fd, { autoClose: false }))
  writer.write(sent.subarray(written))
  let [chunks, length] = [[first], first.length]
  for await (const chunk of reader) if (chunks.push(chunk) && (length += chunk.length) === sent.length) break
  writer.destroy()
  const isIntact = Buffer.concat(chunks).equals(sent)
  require('node:fs').writeSync(1, JSON.stringify([nothing, written > 0 && written < sent.length, isIntact]))
}

for (const [kind, lines] of Object.entries(KINDS)) {
  testWith('ptys', 'Node')(`timeouts hold on a stalled ${kind}, and no byte is lost`, async (t) => {
    t.deepEqual(await resultOf(t, fillAndDrain, { wrapper: opening(t, lines) }), [null, true, true])
  })

  traced(`the flags of a ${kind} are never set`, async (t) => {
    const log = `${temporaryFolder(t)}/log`
    const strace = ['strace', '-f', '--seccomp-bpf', '-e', 'trace=fcntl,ioctl', '-o', log]
    const main = async ({ createFdStream, sync, require }) => {
      if (process.getuid() === 0) process.seteuid(65534)
      sync.write(21, 'x')
      sync.read(20, Buffer.alloc(1))
      const [reader, writer] = [20, 21].map((fd) => createFdStream(fd))
      await require('node:events').once(writer.write('y') && reader, 'data')
      for (const stream of [reader, writer]) stream.destroy()
      console.log(true)
    }
    await resultOf(t, main, { wrapper: [...opening(t, lines), ...strace] })
    t.regex(readFileSync(log, 'utf8'), /\(21, F_GETFL/)
    t.is(readFileSync(log, 'utf8').match(/\(2[01], (F_SETFL|FIONBIO).*/g), null)
  })
}

for (const [state, lines, ...features] of [
  ['full', ''],
  ['stopped by Ctrl-S', '\ntermios.tcflow(b, termios.TCOOFF)', "all of a pty's ioctls"],
]) {
  for (const access of ['', FORBIDDEN]) {
    const title = `a write to a terminal that translates newlines times out (${state}${access && ', not to be opened again'})`
    testWith(
      'ptys',
      'Node',
      ...features,
    )(title, async (t) => {
      const main = ({ sync }) => {
        if (process.getuid() === 0) process.seteuid(65534)
        const text = `${'x'.repeat(254)}\n\t`.repeat(2000)
        console.log(sync.write(21, text, { timeout: 0.05 }) < text.length)
      }
      t.true(await resultOf(t, main, { wrapper: opening(t, `a, b = os.openpty()${lines}${access}`) }))
    })
  }
}
