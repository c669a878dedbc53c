// A terminal's settings and queues, with stty as the control.
import { execFileSync, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, constants, fchmodSync, openSync } from 'node:fs'

import { closeFd, flushTerminal, getTerminal, openPty, setTerminal, tryRead, tryWrite } from 'libev'
import { createFdStream, drained, readable } from 'libev/promises'
import * as sync from 'libev/sync'

import { openPair, start } from '../support/fixtures.mjs'
import { isLinux, testWith } from '../support/test.mjs'
import { NO_NATURAL, NO_NUMBER, refuses } from './bad-input.mjs'

// qemu's user mode lacks the request for arbitrary baud rates.
const withStty = testWith('FIFOs', 'Node', 'real kernel')
const withIoctls = testWith("all of a pty's ioctls", 'Node', 'real kernel')
const stty = (fd, ...args) => `${execFileSync('stty', args, { stdio: [fd, 'pipe', 'inherit'] })}`.trim()
/** On Linux with every bit. In the portable build, rustix spells out an input rate that follows the output's. */
const stateOf = (fd) => [stty(fd, isLinux ? '-g' : '-a'), stty(fd, 'size')]

for (const [options, args] of [
  [{}, []],
  [{ baudRate: 9600 }, ['9600']],
  [{ baudRate: 230_400, stopBits: 2 }, ['230400', 'cstopb']],
  [{ rtscts: true, dataBits: 8, parity: 'none', raw: undefined }, ['crtscts', 'cs8', '-parenb']],
  [{ xonxoff: true, hupcl: true }, ['ixon', 'ixoff', '-ixany', 'hupcl']],
  [{ xonxoff: false, hupcl: false }, ['-ixon', '-ixoff', '-hupcl']],
  [{ utf8: false }, ['-iutf8']],
  [{ columns: 132 }, ['cols', '132']],
  [{ rows: 65_535, stopBits: 1, rtscts: false }, ['rows', '65535', '-cstopb', '-crtscts']],
]) {
  withStty(`setTerminal changes what "stty ${args.join(' ')}" does and no more, and restores it`, (t) => {
    const [[, ours], [, theirs]] = [openPair(t, openPty), openPair(t, openPty)]
    for (const fd of [ours, theirs]) stty(fd, '4800', 'rows', '7', 'cols', '9', '-echo')
    const before = stateOf(ours)
    const change = setTerminal(ours, options)
    stty(theirs, ...args)
    t.deepEqual(stateOf(ours), stateOf(theirs))
    const found = getTerminal(theirs)
    for (const [name, value] of Object.entries(options)) if (value !== undefined) t.is(found[name], value)
    change.restore()
    t.deepEqual(stateOf(ours), before)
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

testWith('/proc', 'controlling terminals')(
  "a size that is set on the controller reaches the terminal's program",
  async (t) => {
    const [controller, terminal] = openPair(t, openPty)
    const script = 'trap "stty size; exit" WINCH; printf ready; while :; do sleep 0.02; done'
    start(t, 'setsid', ['--ctty', 'sh', '-c', script], { stdio: Array(3).fill(terminal) })
    const stream = createFdStream(controller, { autoClose: false, encoding: 'utf8' })
    await once(stream, 'data')
    setTerminal(controller, { columns: 80, rows: 24 })
    t.regex((await once(stream, 'data'))[0], /^24 80/)
    stream.destroy()
  },
)

if (isLinux) {
  withIoctls("a setting that Linux's ptys pass over is an error, and none is made", (t) => {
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
    ...['rtscts', 'xonxoff', 'hupcl', 'utf8', 'exclusive', 'dtr', 'rts', 'break'].map((flag) => [
      flag,
      [1, 'on', {}, null],
      [],
    ]),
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
  t.throws(() => setTerminal(terminal, { ...good, cts: true }), { ...unknown, message: /'cts'/ })
  t.throws(() => setTerminal(2 ** 31 - 1, good), { code: 'EBADF' })
  t.regex(t.throws(() => setTerminal(openPair(t)[0], {})).code, /^(ENOTTY|ENOTSUP|EOPNOTSUPP)$/)
  t.deepEqual(stateOf(terminal), before)
})

withStty('raw turns software flow control off both ways, unless that is named', (t) => {
  const [, terminal] = openPair(t, openPty)
  const flow = () => stty(terminal, '-a').match(/-?ixo(n|ff)/g)
  stty(terminal, 'ixon', 'ixoff')
  setTerminal(terminal, { raw: true })
  t.deepEqual(flow(), ['-ixon', '-ixoff'])
  setTerminal(terminal, { raw: true, xonxoff: true })
  t.deepEqual(flow(), ['ixon', 'ixoff'])
  setTerminal(terminal, { raw: false, xonxoff: false })
  t.deepEqual(flow(), ['-ixon', '-ixoff'])
})

withStty('after raw and back, a new pty is as it was, and backspace still erases', (t) => {
  const [, terminal] = openPair(t, openPty)
  stty(terminal, 'brkint', 'echoe')
  const before = stateOf(terminal)
  setTerminal(terminal, { raw: true })
  setTerminal(terminal, { raw: false })
  t.deepEqual(stateOf(terminal), before)
})

withStty('a pty has no lines: it refuses them, and reports none', (t) => {
  for (const fd of openPair(t, openPty)) {
    const before = getTerminal(fd)
    for (const name of ['dtr', 'rts', 'break']) {
      for (const value of [true, false]) {
        const options = { raw: true, exclusive: true, rows: 5, [name]: value }
        t.throws(() => setTerminal(fd, options), { code: 'EINVAL', message: new RegExp(`"${name}"`) })
      }
    }
    t.deepEqual(getTerminal(fd), before)
    for (const name of ['dtr', 'rts', 'break', 'cts', 'dsr', 'dcd', 'ri']) t.false(name in before)
  }
})

withIoctls("getTerminal gives the terminal's settings and name, from either side", (t) => {
  const [controller, terminal] = openPair(t, openPty)
  stty(terminal, 'raw', '-echo', 'iutf8', '1200', 'cstopb', 'hupcl', 'rows', '7', 'cols', '9')
  const expected = {
    raw: true,
    baudRate: 1200,
    dataBits: 8,
    parity: 'none',
    stopBits: 2,
    rtscts: false,
    xonxoff: false,
    hupcl: true,
    utf8: true,
    columns: 9,
    rows: 7,
    path: `${execFileSync('tty', { stdio: [terminal] })}`.trim(),
  }
  if (isLinux) expected.exclusive = false
  t.deepEqual(getTerminal(terminal), expected)
  t.deepEqual(getTerminal(controller), expected)
})

withIoctls('exclusive refuses other opens until it is restored', (t) => {
  const [, terminal] = openPair(t, openPty)
  fchmodSync(terminal, 0o666)
  // Root may open it anyway.
  const user = process.getuid() === 0 ? { uid: 65_534 } : {}
  const open = () => spawnSync('sh', ['-c', ': <"$0"', getTerminal(terminal).path], user)
  const change = setTerminal(terminal, { exclusive: true })
  t.regex(`${open().stderr}`, /busy/i)
  if (isLinux) t.true(getTerminal(terminal).exclusive)
  change.restore()
  t.is(open().status, 0)
})

withStty('restore puts back only what its call changed, and only once', (t) => {
  const [[, ours], [, theirs]] = [openPair(t, openPty), openPair(t, openPty)]
  for (const fd of [ours, theirs]) stty(fd, '-echo', 'istrip', 'min', '5', 'time', '3', 'rows', '7')
  const change = setTerminal(ours, { raw: true, baudRate: 9600, stopBits: 1, columns: 80, rows: 7 })
  // The call named the last two, but they were so already.
  for (const fd of [ours, theirs]) stty(fd, 'tostop', 'intr', '^A', 'cstopb', 'rows', '50')
  change[Symbol.dispose]()
  t.deepEqual(stateOf(ours), stateOf(theirs))
  setTerminal(ours, { raw: true })
  change.restore()
  t.true(getTerminal(ours).raw)
})

for (const close of [closeFd, closeSync]) {
  for (const side of [0, 1]) {
    withStty(`restore leaves the number's next pty alone (${close.name}, side ${side})`, (t) => {
      const first = openPty()
      const change = setTerminal(first[side], { raw: true })
      for (const fd of first) close(fd)
      const second = openPair(t, openPty)
      t.deepEqual(second, first)
      setTerminal(second[side], { raw: true })
      change.restore()
      t.true(getTerminal(second[side]).raw)
    })
  }
}

withStty('restore leaves alone a new pty that fs has opened by the same name', (t) => {
  const open = (pty) => openSync(getTerminal(pty[0]).path, constants.O_RDWR | constants.O_NOCTTY)
  const first = openPty()
  const fd = open(first)
  const change = setTerminal(fd, { raw: true })
  for (const it of [fd, ...first]) closeSync(it)
  t.is(open(openPair(t, openPty)), fd)
  t.teardown(() => closeSync(fd))
  setTerminal(fd, { raw: true })
  change.restore()
  t.true(getTerminal(fd).raw)
})

testWith(
  'ptys',
  'epoll',
  'real kernel',
)("restore leaves alone another pty's controller that fs has opened", (t) => {
  const open = () => openSync('/dev/ptmx', constants.O_RDWR | constants.O_NOCTTY)
  const fd = open()
  const change = setTerminal(fd, { raw: true })
  closeSync(fd)
  // The runtime may have freed a lower number meanwhile.
  const opened = [open()]
  while (opened.at(-1) < fd) opened.push(open())
  t.teardown(() => opened.forEach((it) => closeSync(it)))
  t.is(opened.at(-1), fd)
  setTerminal(fd, { raw: true })
  change.restore()
  t.true(getTerminal(fd).raw)
})

withStty('restore outlasts a stream that has only borrowed the descriptor', (t) => {
  const [, terminal] = openPair(t, openPty)
  const stream = createFdStream(terminal, { autoClose: false })
  const change = setTerminal(stream, { raw: true })
  stream.destroy()
  change.restore()
  t.false(getTerminal(terminal).raw)
})

withStty('restore does nothing after a hang-up or a close', (t) => {
  const [controller, terminal] = openPty()
  const changes = [setTerminal(terminal, { raw: true }), setTerminal(terminal, { baudRate: 300 })]
  closeFd(controller)
  t.is(changes[0].restore(), undefined)
  closeFd(terminal)
  t.is(changes[1].restore(), undefined)
})

withIoctls('flushTerminal discards unread input', async (t) => {
  const [[controller, terminal], buffer] = [openPair(t, openPty), Buffer.alloc(64)]
  tryWrite(controller, 'stale\n')
  await readable(terminal)
  flushTerminal(terminal)
  tryWrite(controller, 'fresh\n')
  await readable(terminal)
  t.is(buffer.toString('utf8', 0, tryRead(terminal, buffer)), 'fresh\n')
})

testWith(
  'hang-ups of ptys',
  'Node',
  'real kernel',
)('an idle pty is drained at once, and one that has hung up never is', async (t) => {
  const [controller, terminal] = openPty()
  t.teardown(() => closeFd(terminal))
  for (const fd of [controller, terminal]) {
    await drained(fd, { timeout: 0 })
    t.true(sync.drained(fd, { timeout: 0 }))
  }
  closeFd(controller)
  if (!isLinux) return
  await t.throwsAsync(drained(terminal), { code: 'EIO' })
  t.throws(() => sync.drained(terminal), { code: 'EIO' })
})

withStty('getTerminal, flushTerminal and drained refuse bad input', async (t) => {
  const [[, terminal], [socket]] = [openPair(t, openPty), openPair(t)]
  const noTerminal = /^(ENOTTY|ENOTSUP|EOPNOTSUPP)$/
  for (const call of [getTerminal, flushTerminal, sync.drained]) {
    refuses(t, 'fd', call, [...NO_NUMBER, undefined], NO_NATURAL)
    t.throws(() => call(2 ** 31 - 1), { code: 'EBADF' })
    t.regex(t.throws(() => call(socket)).code, noTerminal)
  }
  t.regex((await t.throwsAsync(drained(socket))).code, noTerminal)
  await t.throwsAsync(drained('0'), { code: 'ERR_INVALID_ARG_TYPE' })
  await t.throwsAsync(drained(2 ** 31 - 1), { code: 'EBADF' })
  await t.throwsAsync(drained(terminal, { signal: AbortSignal.abort() }), { name: 'AbortError' })
  for (const [options, expected] of [
    [{ timeOut: 1 }, { code: 'ERR_INVALID_ARG_VALUE', message: /'timeOut'/ }],
    [{ timeout: -1 }, { code: 'ERR_OUT_OF_RANGE' }],
    [{ timeout: '1' }, { code: 'ERR_INVALID_ARG_TYPE' }],
    [null, { code: 'ERR_INVALID_ARG_TYPE' }],
  ]) {
    t.throws(() => sync.drained(terminal, options), expected)
    await t.throwsAsync(drained(terminal, options), expected)
  }
})

testWith('Windows')('Windows refuses them all', async (t) => {
  const expected = { code: 'ERR_EV_UNSUPPORTED' }
  for (const call of [(fd) => setTerminal(fd, { raw: true }), getTerminal, flushTerminal, sync.drained])
    t.throws(() => call(0), expected)
  await t.throwsAsync(drained(0), expected)
})
