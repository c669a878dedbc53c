// A terminal's settings and queues, with stty as the control.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'

import { openPty, setTerminal, tryRead, tryWrite } from 'libev'
import { createFdStream, readable } from 'libev/promises'

import { openPair, start } from '../support/fixtures.mjs'
import { isLinux, testWith } from '../support/test.mjs'
import { NO_NATURAL, NO_NUMBER, refuses } from './bad-input.mjs'

// qemu's user mode lacks the request for arbitrary baud rates.
const withStty = testWith('FIFOs', 'Node', 'real kernel')
const stty = (fd, ...args) => `${execFileSync('stty', args, { stdio: [fd, 'pipe', 'inherit'] })}`.trim()
/** On Linux with every bit. In the portable build, rustix spells out an input rate that follows the output's. */
const stateOf = (fd) => [stty(fd, isLinux ? '-g' : '-a'), stty(fd, 'size')]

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
