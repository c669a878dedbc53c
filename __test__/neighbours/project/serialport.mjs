// The example's binding under @serialport/stream. With like-xnu.c preloaded, a pty stands for a port with modem lines,
// and a byte has been sent once the device has read it.
import assert from 'node:assert/strict'
import { on, once } from 'node:events'
import { fchmodSync, readdirSync } from 'node:fs'
import { test } from 'node:test'
import { setTimeout as delay } from 'node:timers/promises'
import { promisify } from 'node:util'

import { ReadlineParser } from '@serialport/parser-readline'
import { SerialPortStream } from '@serialport/stream'
import { closeFd, getTerminal, openPty, tryRead, tryWrite } from 'libev'
import { createFdStream, readable } from 'libev/promises'

import { binding } from './serialport-binding.mts'

const call = (port, method, ...args) => promisify(port[method]).apply(port, args)
const countDescriptors = () => readdirSync('/proc/self/fd').length

async function plugIn(t, options) {
  const [device, terminal] = openPty()
  fchmodSync(terminal, 0o1620)
  const { path } = getTerminal(terminal)
  const port = new SerialPortStream({ binding, path, baudRate: 9600, ...options })
  t.after(() => port.isOpen && call(port, 'close'))
  await once(port, 'open')
  return { device, terminal, port }
}

function assertSettings(terminal, expected) {
  const found = getTerminal(terminal)
  assert.deepEqual(found, { ...found, ...expected })
}

test('a parser gets every line of a long exchange', async (t) => {
  const { device, port } = await plugIn(t)
  const echo = createFdStream(device)
  t.after(() => echo.destroy())
  echo.pipe(echo)
  const lines = Array.from({ length: 20_000 }, (_, index) => `línea ${index}\x03\x13`)
  port.write(`${lines.join('\r\n')}\r\n`)
  const parser = port.pipe(new ReadlineParser({ delimiter: '\r\n' }))
  // Iterating over the parser itself would join the lines that it has buffered.
  const received = []
  for await (const [line] of on(parser, 'data')) if (received.push(line) === lines.length) break
  assert.deepEqual(received, lines)
})

test('the options and update reach the port, and close unlocks it', async (t) => {
  const { terminal, port } = await plugIn(t, { stopBits: 2, xon: true, xoff: true, hupcl: false })
  const line = { raw: true, baudRate: 9600, stopBits: 2, xonxoff: true, hupcl: false }
  assertSettings(terminal, { ...line, exclusive: true })
  await call(port, 'update', { baudRate: 57_600 })
  assert.deepEqual(await port.port.getBaudRate(), { baudRate: 57_600 })
  await call(port, 'close')
  assertSettings(terminal, { baudRate: 57_600, exclusive: false })
})

test('an option that it lacks fails the open, and leaves no descriptor', async () => {
  const { path } = getTerminal(openPty()[1])
  const before = countDescriptors()
  for (const [name, value] of Object.entries({ stopBits: 1.5, parity: 'mark', xany: true, xon: true }))
    await assert.rejects(binding.open({ path, baudRate: 9600, [name]: value }), new RegExp(name))
  assert.equal(countDescriptors(), before)
})

test('set drives the lines, and get reads them through a loopback plug', async (t) => {
  const { terminal, port } = await plugIn(t)
  for (const dtr of [true, false]) {
    await call(port, 'set', { dtr, rts: !dtr })
    assertSettings(terminal, { dtr, rts: !dtr })
    assert.deepEqual(await call(port, 'get'), { cts: !dtr, dsr: dtr, dcd: dtr })
  }
})

test('flush discards unread input', async (t) => {
  const { device, terminal, port } = await plugIn(t)
  tryWrite(device, 'stale\n')
  await readable(terminal)
  await call(port, 'flush')
  tryWrite(device, 'fresh\n')
  assert.deepEqual(await once(port.pipe(new ReadlineParser()), 'data'), ['fresh'])
})

for (const [method, ...args] of [['drain'], ['set', { brk: true }]]) {
  test(`${method} waits for the last byte of a write`, async (t) => {
    const { device, port } = await plugIn(t)
    let isDone = false
    port.write('x'.repeat(100))
    const waiting = call(port, method, ...args).then(() => (isDone = true))
    for (const count of [99, 1]) {
      await readable(device)
      await delay(50)
      assert.deepEqual([isDone, tryRead(device, Buffer.alloc(count))], [false, count])
    }
    await waiting
  })
}

test('close cancels a read, and the port can be opened again', async (t) => {
  const { device, port } = await plugIn(t)
  const parser = port.pipe(new ReadlineParser())
  await delay(20)
  assert.deepEqual(await Promise.all([once(port, 'close'), call(port, 'close')]), [[null], undefined])
  await call(port, 'open')
  tryWrite(device, 'again\n')
  assert.deepEqual(await once(parser, 'data'), ['again'])
})

test('an unplugged device closes the port as disconnected', async (t) => {
  const { device, terminal, port } = await plugIn(t)
  port.resume()
  for (const fd of [device, terminal]) closeFd(fd)
  const [error] = await once(port, 'close')
  assert.deepEqual([error.disconnected, port.isOpen], [true, false])
})
