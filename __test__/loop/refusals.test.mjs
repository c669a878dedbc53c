// Bad input: the error's class and code, and a message that names the argument and the value.

import { Ev, EvAsync, EvEmbed, EvIo, EvLoop, closeFd, setNonBlocking, socketpair } from 'libev'

import { noop, openPair } from '../support/fixtures.mjs'
import { isUnix, newLoop, test } from '../support/test.mjs'

const NO_NUMBER = ['1', null, {}, 1n, Symbol('s'), noop, true]
const NOT_FINITE = [Number.NaN, Infinity, -Infinity]
const NO_DURATION = [...NOT_FINITE, -1]
const NO_NATURAL = [...NO_DURATION, 1.5, 2 ** 31, 2 ** 32 + 1, 1e300]
const NO_MASK = [...NOT_FINITE, 0.5, 2 ** 32, -(2 ** 31) - 1]
const NO_SIGNAL = [0, -1, 1.5, 65, 1e9, Number.NaN, 'SIGNOPE', 'sighup', '', ...(isUnix ? [9, 11, 32] : [])]
const NO_FUNCTION = ['f', null, undefined, {}, 1]

/** The argument's name, the call, values of the wrong type, and values out of range. */
const CASES = [
  ['flags', (_, value) => new EvLoop(value), NO_NUMBER, [...NO_MASK, 1 << 18]],
  ['ioInterval', (_, value) => new EvLoop(0, null, value), NO_NUMBER, NO_DURATION],
  ['timeoutInterval', (loop, value) => (loop.timeoutInterval = value), NO_NUMBER, NO_DURATION],
  ['spin', (loop, value) => (loop.spin = value), NO_NUMBER, [...NO_DURATION, 0.021]],
  ['flags', (loop, value) => loop.run(value), NO_NUMBER, [...NO_MASK, 4]],
  ['flags', (_, value) => Ev.run(value), NO_NUMBER, [4]],
  ['how', (loop, value) => loop.stop(value), NO_NUMBER, [...NO_MASK, 3, 128]],
  ['seconds', (_, value) => Ev.sleep(value), [...NO_NUMBER, undefined], NOT_FINITE],
  ['fd', (loop, value) => loop.io(value, Ev.READ, noop), [...NO_NUMBER, undefined, { fd: '1' }], NO_NATURAL],
  ['fd', (_, value) => setNonBlocking(value), NO_NUMBER, NO_NATURAL],
  ['on', (loop, value) => setNonBlocking(loop.data, value), [0, 'yes', null], []],
  ['events', (loop, value) => loop.io(loop.data, value, noop), NO_NUMBER, [...NO_MASK, 8, 0x80, -1]],
  ['events', (loop, value) => loop.once(loop.data, value, 1, noop), NO_NUMBER, [8]],
  ['timeout', (loop, value) => loop.once(null, 0, value, noop), [...NO_NUMBER, undefined], NOT_FINITE],
  ['callback', (loop, value) => loop.once(loop.data, Ev.READ, 1, value), NO_FUNCTION, []],
  ['fd', (loop, value) => loop.once(value, Ev.READ, 1, noop), ['1', {}, undefined], NO_NATURAL],
  ['after', (loop, value) => loop.timer(value, 0, noop), NO_NUMBER, NOT_FINITE],
  ['repeat', (loop, value) => loop.timer(0, value, noop), NO_NUMBER, NO_DURATION],
  ['repeat', (loop, value) => (loop.timer(9, 0, noop).unref().repeat = value), NO_NUMBER, NO_DURATION],
  ['offset', (loop, value) => loop.periodic(value, 0, null, noop), NO_NUMBER, NOT_FINITE],
  ['interval', (loop, value) => loop.periodic(0, value, null, noop), NO_NUMBER, NO_DURATION],
  [
    'interval',
    (loop, value) => (loop.periodic(4e9, 0, null, noop).unref().interval = value),
    NO_NUMBER,
    NO_DURATION,
  ],
  ['reschedule', (loop, value) => loop.periodic(0, 0, value, noop), ['f', {}, 1], []],
  ['signal', (loop, value) => loop.signal(value, noop), [null, undefined, {}, true], NO_SIGNAL],
  ['signal', (_, value) => Ev.feedSignal(value), [null, {}], NO_SIGNAL],
  ['signal', (_, value) => Ev.feedSignalEvent(value), [null, {}], NO_SIGNAL],
  ['pid', (loop, value) => loop.child(value, false, noop), NO_NUMBER, NO_NATURAL],
  ['trace', (loop, value) => loop.child(process.pid, value, noop), [0, undefined, 'no'], []],
  ['path', (loop, value) => loop.stat(value, 0, noop), [1, null, {}], ['', 'a\0b']],
  ['interval', (loop, value) => loop.stat('.', value, noop), NO_NUMBER, NO_DURATION],
  ['other', (_, value) => new EvEmbed(value, null), [...NO_NUMBER, undefined], []],
  ['handle', (_, value) => EvAsync.send(value), NO_NUMBER, [...NO_DURATION, 0.5]],
  ['callback', (loop, value) => loop.idle(value), NO_FUNCTION, []],
  ['callback', (loop, value) => loop.check(noop).unref().setCallback(value), NO_FUNCTION, []],
  ['priority', (loop, value) => loop.idle(noop, null, value), NO_NUMBER, [Number.NaN, 0.5]],
  ['revents', (loop, value) => loop.check(noop).unref().feed(value), [...NO_NUMBER, undefined], NO_MASK],
  ['revents', (loop, value) => loop.check(noop).unref().invoke(value), NO_NUMBER, NO_MASK],
  ['value', (loop, value) => loop.check(noop).unref().keepalive(value), [0, null], []],
]

for (const [index, [name, call, wrongTypes, outOfRange]] of CASES.entries()) {
  test(`${index + 1}: a bad "${name}" is refused`, (t) => {
    const loop = newLoop(t, 0, openPair(t)[0])
    const message = new RegExp(`"${name}".*Received .`)
    for (const value of wrongTypes)
      t.throws(() => call(loop, value), { instanceOf: TypeError, code: 'ERR_INVALID_ARG_TYPE', message })
    for (const value of outOfRange)
      t.throws(() => call(loop, value), { instanceOf: RangeError, code: 'ERR_OUT_OF_RANGE', message })
    t.false(loop.run(Ev.RUN_NOWAIT))
    loop.verify()
  })
}

test('the message shows the value', (t) => {
  const loop = newLoop(t)
  t.throws(() => loop.timer('soon', 0, noop), {
    message: `The "after" argument must be of type number. Received type string ('soon')`,
  })
  t.throws(() => loop.timer(1, -2, noop), {
    message: 'The value of "repeat" is out of range. It must be >= 0. Received -2',
  })
  t.throws(() => Ev.feedSignal('SIGNOPE'), { message: /Received 'SIGNOPE'$/ })
  t.throws(() => Ev.sleep(Infinity), { message: /Received Infinity$/ })
})

test('a closed or huge descriptor gives a system error, as Node would', (t) => {
  const [loop, closed] = [newLoop(t), socketpair()]
  closed.forEach((fd) => closeFd(fd))
  for (const fd of [closed[0], 2 ** 31 - 1]) {
    for (const call of [
      () => loop.io(fd, Ev.READ, noop),
      () => EvIo.createStopped(fd, Ev.READ, noop),
      () => setNonBlocking(fd),
    ]) {
      const [errno, syscall] = isUnix ? [-9, 'fcntl'] : [-4083, 'get_osfhandle']
      const error = t.throws(call, {
        code: 'EBADF',
        message: `EBADF: bad file descriptor, ${syscall} "fd" ${fd}`,
      })
      t.deepEqual([error.errno, error.syscall], [errno, syscall])
    }
  }
})

test('a path beyond the limit of the system is refused', (t) => {
  t.throws(() => newLoop(t).stat(`/${'a/'.repeat(20_000)}`, 0, noop), { code: 'ENAMETOOLONG' })
})

test('runAsync rejects bad options', async (t) => {
  for (const options of [null, 1, { signal: 1 }, { signal: null }]) {
    await t.throwsAsync(newLoop(t).runAsync(options), { code: 'ERR_INVALID_ARG_TYPE' })
  }
})
