// Ptys, FIFOs and a terminal's settings, with stty as the control.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { constants, openSync, readdirSync, statSync } from 'node:fs'
import { text } from 'node:stream/consumers'
import { pathToFileURL } from 'node:url'

import { closeFd, mkfifo, openPty, setTerminal, tryRead, tryWrite } from 'libev'
import { createFdStream, readable } from 'libev/promises'

import { openPair, resultOf, start, temporaryFolder } from '../support/fixtures.mjs'
import { isLinux, testWith } from '../support/test.mjs'

// qemu's user mode lacks the request for arbitrary baud rates.
const withStty = testWith('FIFOs', 'Node', 'real kernel')
const stty = (fd, ...args) => `${execFileSync('stty', args, { stdio: [fd, 'pipe', 'inherit'] })}`.trim()
/** On Linux with every bit. In the portable build, rustix spells out an input rate that follows the output's. */
const stateOf = (fd) => [stty(fd, isLinux ? '-g' : '-a'), stty(fd, 'size')]

testWith('FIFOs', 'Node')(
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

testWith('FIFOs')('backspace on a new pty erases a whole character', async (t) => {
  const [controller, terminal] = openPair(t, openPty)
  const buffer = Buffer.alloc(64)
  tryWrite(controller, 'a€\x7fb\n')
  await readable(terminal)
  t.is(buffer.toString('utf8', 0, tryRead(terminal, buffer)), 'ab\n')
})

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

for (const [options, args] of [
  [{}, []],
  [{ baudRate: 9600 }, ['9600']],
  [{ baudRate: 230_400, stopBits: 2 }, ['230400', 'cstopb']],
  [{ rtscts: true, dataBits: 8, parity: 'none', raw: undefined }, ['crtscts', 'cs8', '-parenb']],
  [{ columns: 132 }, ['cols', '132']],
  [{ rows: 65_535, stopBits: 1, rtscts: false }, ['rows', '65535', '-cstopb', '-crtscts']],
]) {
  withStty(`setTerminal changes what "stty ${args.join(' ')}" does, and no more`, (t) => {
    const [[, ours], [, theirs]] = [openPair(t, openPty), openPair(t, openPty)]
    for (const fd of [ours, theirs]) stty(fd, '4800', 'rows', '7', 'cols', '9', '-echo')
    setTerminal(ours, options)
    stty(theirs, ...args)
    t.deepEqual(stateOf(ours), stateOf(theirs))
  })
}

withStty('raw passes every byte unchanged, and can be undone', async (t) => {
  const [[controller, terminal], buffer] = [openPair(t, openPty), Buffer.alloc(99)]
  const modes = () => stty(terminal, '-a').match(/(?<=\s)-?(icanon|isig|echo|opost|icrnl|ixon)(?=\s)/g)
  const [before, bytes] = [modes(), '\r\x03\x13\x04\n']
  setTerminal(terminal, { raw: true })
  t.deepEqual(
    modes(),
    before.map((mode) => `-${mode}`),
  )
  for (const [from, to] of [
    [controller, terminal],
    [terminal, controller],
  ]) {
    tryWrite(from, bytes)
    await readable(to)
    t.is(buffer.toString('latin1', 0, tryRead(to, buffer)), bytes)
  }
  setTerminal(terminal, { raw: false })
  t.deepEqual(modes(), before)
})

testWith('/proc')("a size that is set on the controller reaches the terminal's program", async (t) => {
  const [controller, terminal] = openPair(t, openPty)
  const script = 'trap "stty size; exit" WINCH; printf ready; while :; do sleep 0.02; done'
  start(t, 'setsid', ['--ctty', 'sh', '-c', script], { stdio: Array(3).fill(terminal) })
  const stream = createFdStream(controller, { autoClose: false, encoding: 'utf8' })
  await once(stream, 'data')
  setTerminal(controller, { columns: 80, rows: 24 })
  t.regex((await once(stream, 'data'))[0], /^24 80/)
  stream.destroy()
})

if (isLinux) {
  withStty("a setting that Linux's ptys pass over is an error, and none is made", (t) => {
    const [, terminal] = openPair(t, openPty)
    const before = stateOf(terminal)
    for (const [name, value] of [
      ['dataBits', 7],
      ['parity', 'even'],
      ['parity', 'odd'],
    ]) {
      for (const others of [{}, { raw: true, baudRate: 300, columns: 1 }]) {
        const expected = { code: 'EINVAL', message: new RegExp(`"${name}"`) }
        t.throws(() => setTerminal(terminal, { ...others, [name]: value }), expected)
      }
    }
    t.deepEqual(stateOf(terminal), before)
  })
}

const NO_NUMBER = ['1', null, {}, [], 1n, Symbol('s'), () => {}, true]
const NO_NATURAL = [Number.NaN, Infinity, -1, 1.5, 2 ** 31, 2 ** 32 + 8, 1e300]

function refuses(t, name, call, wrongTypes, outOfRange) {
  const message = new RegExp(`"${name}".*Received .`)
  for (const value of wrongTypes)
    t.throws(() => call(value), { instanceOf: TypeError, code: 'ERR_INVALID_ARG_TYPE', message })
  for (const value of outOfRange)
    t.throws(() => call(value), { instanceOf: RangeError, code: 'ERR_OUT_OF_RANGE', message })
}

withStty('setTerminal refuses bad input by name, and changes nothing', (t) => {
  const [, terminal] = openPair(t, openPty)
  const [before, good] = [stateOf(terminal), { raw: true, baudRate: 300, rows: 3 }]
  for (const [name, ...values] of [
    ['raw', [0, 'yes', null], []],
    ['rtscts', [1, {}, null], []],
    ['baudRate', NO_NUMBER, [...NO_NATURAL, 0]],
    ['dataBits', NO_NUMBER, [...NO_NATURAL, 4, 9, 264]],
    ['stopBits', NO_NUMBER, [...NO_NATURAL, 0, 3]],
    ['parity', [0, null, true, ['odd']], ['', 'ODD', 'mark', 'odd\0', 'é'.repeat(1e6)]],
    ['columns', NO_NUMBER, [...NO_NATURAL, 65_536]],
    ['rows', NO_NUMBER, [...NO_NATURAL, 65_536]],
  ])
    refuses(t, `options.${name}`, (value) => setTerminal(terminal, { ...good, [name]: value }), ...values)
  refuses(t, 'options', (value) => setTerminal(terminal, value), [undefined, null, 9600, 'raw'], [])
  refuses(t, 'fd', (value) => setTerminal(value, good), [...NO_NUMBER, undefined], NO_NATURAL)
  const unknown = { code: 'ERR_INVALID_ARG_VALUE', message: /'baudrate'/ }
  t.throws(() => setTerminal(terminal, { ...good, baudrate: 9600 }), unknown)
  t.throws(() => setTerminal(2 ** 31 - 1, good), { code: 'EBADF' })
  t.regex(t.throws(() => setTerminal(openPair(t)[0], {})).code, /^(ENOTTY|ENOTSUP|EOPNOTSUPP)$/)
  t.deepEqual(stateOf(terminal), before)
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

testWith('Windows')('Windows has none of the three', (t) => {
  for (const call of [openPty, () => setTerminal(0, { raw: true }), () => mkfifo('fifo')])
    t.throws(call, { code: 'ERR_EV_UNSUPPORTED' })
})
