// A 16550 UART and a USB serial port. The far end of each answers in capitals.
import { once } from 'node:events'
import {
  closeSync,
  constants,
  existsSync,
  openSync,
  readFileSync,
  readSync,
  readdirSync,
  writeFileSync,
} from 'node:fs'
import { finished } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'

import {
  Ev,
  EvIo,
  closeFd,
  flushTerminal,
  getTerminal,
  setNonBlocking,
  setTerminal,
  tryRead,
  tryWrite,
} from 'libev'
import { createFdStream, drained } from 'libev/promises'
import * as sync from 'libev/sync'

import { eventually } from '../support/fixtures.mjs'
import { test } from '../support/test.mjs'
import { shell } from './guest.mjs'

async function openPort(path) {
  await eventually(() => existsSync(path))
  const fd = openSync(path, constants.O_RDWR | constants.O_NOCTTY | constants.O_NONBLOCK)
  shell(`stty -F ${path} clocal`)
  setTerminal(fd, { raw: true, baudRate: 115_200 })
  return fd
}

async function converse(t, stream) {
  const question = 'a line for the device\n'.repeat(300)
  let answer = ''
  stream.on('data', (chunk) => (answer += chunk)).write(question)
  await eventually(() => answer.length >= question.length)
  t.is(answer, question.toUpperCase())
}

test('a UART carries a stream both ways', async (t) => {
  const stream = createFdStream(await openPort('/dev/ttyS1'))
  await converse(t, stream)
  stream.destroy()
})

test('a blocking UART carries one too, without its flag', async (t) => {
  const fd = await openPort('/dev/ttyS1')
  setNonBlocking(fd, false)
  const stream = createFdStream(fd)
  await converse(t, stream)
  stream.destroy()
})

test("setTerminal sets a UART's line as stty does, and refuses a rate beyond its clock", async (t) => {
  const fd = await openPort('/dev/ttyS1')
  const stty = (settings) => shell(`stty -F /dev/ttyS1 ${settings}`).trim()
  const reset = () => stty('115200 cs8 -parenb -parodd -cstopb -crtscts')
  const first = stty('-g')
  t.teardown(() => {
    reset()
    closeFd(fd)
  })
  for (const [options, settings] of [
    [{ baudRate: 9600, dataBits: 7, parity: 'even', stopBits: 2 }, '9600 cs7 parenb -parodd cstopb'],
    [{ baudRate: 300, dataBits: 5, parity: 'odd', rtscts: true }, '300 cs5 parenb parodd crtscts'],
    [{ dataBits: 6, parity: 'none' }, 'cs6 -parenb'],
  ]) {
    stty(settings)
    const expected = stty('-g')
    reset()
    setTerminal(fd, options)
    // Raw mode leaves the line as it is.
    setTerminal(fd, { raw: true })
    t.is(stty('-g'), expected)
    reset()
  }
  t.throws(() => setTerminal(fd, { baudRate: 4_000_000, stopBits: 2 }), {
    code: 'EINVAL',
    message: /"baudRate"/,
  })
  t.is(stty('-g'), first)
})

/** The chip's own registers are the control. */
function register(offset) {
  const [ports, byte] = [openSync('/dev/port', 'r'), Buffer.alloc(1)]
  readSync(ports, byte, 0, 1, 0x2f8 + offset)
  closeSync(ports)
  return byte[0]
}

const outputLines = () => ({ dtr: (register(4) & 1) !== 0, rts: (register(4) & 2) !== 0 })
const isBreaking = () => (register(3) & 0x40) !== 0
const uartReport = () => /^1: .*/m.exec(readFileSync('/proc/tty/driver/serial', 'utf8'))[0]
const bytesSent = () => Number(/tx:(\d+)/.exec(uartReport())[1])

async function borrowPort(t, path = '/dev/ttyS1') {
  const fd = await openPort(path)
  t.teardown(() => {
    flushTerminal(fd)
    closeFd(fd)
  })
  return fd
}

/** The far end echoes an XOFF, which stops our output until the function that this returns is called. */
async function holdOutput(fd) {
  setTerminal(fd, { xonxoff: true })
  tryWrite(fd, '\x13.')
  const byte = Buffer.alloc(1)
  await eventually(() => tryRead(fd, byte) === 1 && `${byte}` === '.')
  return () => setTerminal(fd, { xonxoff: false })
}

async function receive(fd, length) {
  const buffer = Buffer.alloc(length)
  let count = 0
  await eventually(() => (count += tryRead(fd, buffer.subarray(count)) ?? 0) === length)
  return `${buffer}`
}

test("setTerminal drives a UART's DTR and RTS, and restores them", async (t) => {
  const fd = await borrowPort(t)
  for (const options of [{ dtr: false }, { rts: false }, { dtr: false, rts: false }, { dtr: true }]) {
    const change = setTerminal(fd, options)
    const { dtr, rts } = getTerminal(fd)
    t.deepEqual(outputLines(), { dtr: true, rts: true, ...options })
    t.deepEqual({ dtr, rts }, outputLines())
    change.restore()
    t.deepEqual(outputLines(), { dtr: true, rts: true })
  }
  t.throws(() => setTerminal(fd, { dtr: false, break: true, baudRate: 4_000_000 }), { code: 'EINVAL' })
  t.deepEqual([outputLines().dtr, isBreaking()], [true, false])
})

test('a break lasts until it is turned off or restored', async (t) => {
  const fd = await borrowPort(t)
  setTerminal(fd, { break: true })
  t.true(isBreaking())
  setTerminal(fd, { break: false })
  t.false(isBreaking())
  setTerminal(fd, { break: true }).restore()
  t.false(isBreaking())
})

test("getTerminal reads a UART's inputs as its driver reports them", async (t) => {
  const { path, cts, dsr, dcd, ri } = getTerminal(await borrowPort(t))
  const reported = uartReport().split(/[ |]/)
  t.is(path, '/dev/ttyS1')
  t.deepEqual(
    [cts, dsr, dcd, ri],
    ['CTS', 'DSR', 'CD', 'RI'].map((line) => reported.includes(line)),
  )
  t.deepEqual([cts, ri], [true, false])
})

test('hupcl decides whether DTR drops at the last close', async (t) => {
  for (const hupcl of [false, true]) {
    const fd = await openPort('/dev/ttyS1')
    setTerminal(fd, { hupcl })
    closeFd(fd)
    t.is(outputLines().dtr, !hupcl)
  }
})

test('drained waits for as long as flow control holds the output', async (t) => {
  const fd = await borrowPort(t)
  t.true(sync.drained(fd, { timeout: 0 }))
  const release = await holdOutput(fd)
  const message = 'x'.repeat(2000)
  tryWrite(fd, message)
  t.false(sync.drained(fd, { timeout: 0.1 }))
  await t.throwsAsync(drained(fd, { timeout: 0.1 }), { code: 'ETIMEDOUT' })
  const waiting = drained(fd)
  release()
  await waiting
  t.is(await receive(fd, message.length), message.toUpperCase())
})

test('a USB serial port has modem lines and a break, and drains', async (t) => {
  const fd = await borrowPort(t, '/dev/ttyUSB0')
  const change = setTerminal(fd, { dtr: false, break: true })
  t.false(getTerminal(fd).dtr)
  change.restore()
  t.true(getTerminal(fd).dtr)
  tryWrite(fd, 'x'.repeat(300))
  await drained(fd, { timeout: 30 })
  t.is(await receive(fd, 300), 'X'.repeat(300))
  await finished(createFdStream(fd, { autoClose: false, readable: false }).end('command'))
  t.is(await receive(fd, 'command'.length), 'COMMAND')
})

test('a stream on a UART finishes only once its output has been sent', async (t) => {
  const fd = await borrowPort(t)
  const release = await holdOutput(fd)
  const before = bytesSent()
  const stream = createFdStream(fd, { autoClose: false, readable: false }).end('command')
  await delay(200)
  t.false(stream.writableFinished)
  release()
  await once(stream, 'finish')
  t.is(bytesSent() - before, 'command'.length)
  t.is(await receive(fd, 'command'.length), 'COMMAND')
})

test('flushTerminal discards what a UART has not sent, which ends a wait for it', async (t) => {
  const fd = await borrowPort(t)
  const release = await holdOutput(fd)
  tryWrite(fd, 'stale')
  const waiting = drained(fd)
  flushTerminal(fd)
  await waiting
  release()
  tryWrite(fd, 'fresh')
  t.is(await receive(fd, 5), 'FRESH')
})

test('an unplugged USB serial port ends its stream, and fires an EvIo until that is stopped', async (t) => {
  const [stream, other] = [createFdStream(await openPort('/dev/ttyUSB0')), await openPort('/dev/ttyUSB0')]
  await converse(t, stream)
  const [driver, closed] = ['/sys/bus/usb/drivers/ftdi_sio', once(stream, 'close')]
  writeFileSync(
    `${driver}/unbind`,
    readdirSync(driver).find((name) => name.includes(':')),
  )
  await closed
  let calls = 0
  new EvIo(other, Ev.READ, (watcher) => ++calls === 5 && watcher.stop()).start()
  Ev.run()
  closeFd(other)
  t.deepEqual([stream.readableEnded, stream.errored, calls], [true, null, 5])
})
