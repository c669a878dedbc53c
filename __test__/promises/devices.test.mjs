// Making ptys and FIFOs.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { constants, openSync, readdirSync, statSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'

import { closeFd, mkfifo, openPty, tryRead, tryWrite } from 'libev'
import { createFdStream, readable } from 'libev/promises'
import { write } from 'libev/sync'

import { openPair, resultOf, start, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'
import { NO_NATURAL, NO_NUMBER, refuses } from './bad-input.mjs'

testWith('hang-ups of ptys', 'Node')(
  'a program on a pty has a terminal, and its end is the end of the stream',
  async (t) => {
    const [controller, terminal] = openPty()
    start(t, 'sh', ['-c', 'test -t 0 && read name && echo "hello $name"'], { stdio: Array(3).fill(terminal) })
    closeFd(terminal)
    const stream = createFdStream(controller)
    stream.write('you\n')
    t.is(await text(stream), 'you\r\nhello you\r\n')
  },
)

testWith('FIFOs', 'Node')("a pty's ends are non-blocking, and no child inherits them", (t) => {
  for (const fd of openPair(t, openPty)) {
    t.is(tryRead(fd, Buffer.alloc(1)), null)
    t.is(`${execFileSync('sh', ['-c', `test -c /dev/fd/${fd} || printf closed`])}`, 'closed')
  }
})

testWith('FIFOs', 'Node')('writing nothing to a blocking pty returns at once', async (t) => {
  const [, terminal] = openPair(t, openPty)
  execFileSync('true', { stdio: [terminal] })
  t.is(write(terminal, ''), 0)
  await once(createFdStream(terminal, { autoClose: false }).end(''), 'finish')
})

testWith('line editing on ptys')('backspace on a new pty erases a whole character', async (t) => {
  const [controller, terminal] = openPair(t, openPty)
  const buffer = Buffer.alloc(64)
  tryWrite(controller, 'a€\x7fb\n')
  await readable(terminal)
  t.is(buffer.toString('utf8', 0, tryRead(terminal, buffer)), 'ab\n')
})

for (const side of [0, 1]) {
  testWith('hang-ups of ptys')(
    `tryRead gives 0 once the other side of a pty has closed (side ${side})`,
    async (t) => {
      const sides = openPty()
      t.teardown(() => closeFd(sides[side]))
      closeFd(sides[1 - side])
      await readable(sides[side])
      t.is(tryRead(sides[side], Buffer.alloc(8)), 0)
    },
  )
}

testWith('/proc', 'hang-ups of ptys')(
  'with allowHalfOpen, a program may close its terminal before it exits',
  async (t) => {
    const [controller, terminal] = openPty()
    const script = 'exec </dev/null >/dev/null 2>&1; read go <&3; exit 7'
    const child = start(t, 'setsid', ['--ctty', 'sh', '-c', script], {
      stdio: [terminal, terminal, terminal, 'pipe'],
    })
    closeFd(terminal)
    const stream = createFdStream(controller, { allowHalfOpen: true })
    await once(stream.resume(), 'end')
    await nextTurn()
    t.true(stream.writable)
    child.stdio[3].end('go\n')
    t.deepEqual(await once(child, 'exit'), [7, null])
    await once(stream.end(), 'close')
  },
)

testWith('/proc')('with room for one descriptor only, openPty throws and leaves none', async (t) => {
  const main = ({ openPty, require }) => {
    const [fs, held] = [require('node:fs'), []]
    const codeOf = (call) => {
      try {
        call()
      } catch ({ code }) {
        return code
      }
    }
    const take = () => held.push(fs.openSync('/dev/null', 'r'))
    while (!codeOf(take));
    fs.closeSync(held.pop())
    fs.writeSync(1, JSON.stringify([codeOf(openPty), codeOf(take) ?? 'free']))
  }
  const wrapper = ['sh', '-c', 'ulimit -n 64 && exec "$@"', 'sh']
  t.deepEqual(await resultOf(t, main, { wrapper }), ['EMFILE', 'free'])
})

testWith('FIFOs')("mkfifo makes what the system's does, from any kind of path", async (t) => {
  const folder = temporaryFolder(t)
  const modeOf = (name) => statSync(`${folder}/${name}`).mode
  execFileSync('mkfifo', [`${folder}/control`])
  mkfifo(`${folder}/é`)
  mkfifo(pathToFileURL(`${folder}/url`))
  mkfifo(Buffer.from(`${folder}/own`), 0o600)
  t.deepEqual(['é', 'url', 'own'].map(modeOf), [
    modeOf('control'),
    modeOf('control'),
    constants.S_IFIFO | 0o600,
  ])
  const reading = text(createFdStream(openSync(`${folder}/é`, constants.O_RDONLY | constants.O_NONBLOCK)))
  createFdStream(openSync(`${folder}/é`, 'w')).end('through')
  t.is(await reading, 'through')
})

testWith('FIFOs')('mkfifo refuses bad input, and makes nothing', (t) => {
  const folder = temporaryFolder(t)
  refuses(t, 'path', (value) => mkfifo(value), [undefined, null, 1, {}], ['', `${folder}/a\0b`])
  refuses(t, 'mode', (value) => mkfifo(`${folder}/fifo`, value), NO_NUMBER, [...NO_NATURAL, 0o10000])
  for (const [path, code] of [
    [folder, 'EEXIST'],
    [`${folder}/missing/fifo`, 'ENOENT'],
    [`${folder}/${'x'.repeat(300)}`, 'ENAMETOOLONG'],
  ]) {
    const error = t.throws(() => mkfifo(path), { code })
    t.deepEqual([error.syscall, error.path, error.message.includes(path)], ['mkfifo', path, true])
  }
  t.deepEqual(readdirSync(folder), [])
})

testWith('Windows')('Windows has neither', (t) => {
  for (const call of [openPty, () => mkfifo('fifo')]) t.throws(call, { code: 'ERR_EV_UNSUPPORTED' })
})
