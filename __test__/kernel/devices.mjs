import { once } from 'node:events'
import { constants, existsSync, openSync, readdirSync, writeFileSync } from 'node:fs'

import { Ev, EvIo, closeFd, setNonBlocking, setTerminal } from 'libev'
import { createFdStream } from 'libev/promises'

import { eventually, resultOf } from '../support/fixtures.mjs'
import { test } from '../support/test.mjs'
import { everyWay, shell } from './guest.mjs'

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
  t.teardown(() => [reset(), closeFd(fd)])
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

test('each TUN packet is one chunk, and each write one packet', async (t) => {
  const main = async ({ createFdStream, require }) => {
    // The device leads nowhere but to this program, which answers for the other address.
    require('node:child_process').execSync('ip addr add 10.9.0.1/24 dev tun0; ip link set tun0 mtu 60000 up')
    const [stream, socket] = [
      createFdStream(20, { packets: true }),
      require('node:dgram').createSocket('udp4'),
    ]
    const [sizes, answers, seen] = [[1, 0, 50_000, 7], [], []]
    socket.on('message', ({ length }) => answers.push(length) === sizes.length && socket.close())
    for (const size of sizes)
      await new Promise((resolve) => socket.send(Buffer.alloc(size), 9, '10.9.0.2', resolve))
    stream.cork()
    for await (const packet of stream.iterator({ destroyOnReturn: false })) {
      if (packet[0] !== 0x45) continue
      // Swapping the addresses and the ports leaves the checksums right.
      const swapped = [[0, 12], [16, 20], [12, 16], [22, 24], [20, 22], [24]].map((range) =>
        packet.subarray(...range),
      )
      stream.write(Buffer.concat(swapped))
      if (seen.push(packet.length - 28) === sizes.length) break
    }
    stream.uncork()
    await require('node:events').once(socket, 'close')
    stream.destroy()
    console.log(JSON.stringify([seen, answers]))
  }
  t.deepEqual(await resultOf(t, main, { wrapper: ['with-tun'] }), Array(2).fill([1, 0, 50_000, 7]))
})

everyWay("the host's change to a 9p share is found", async (t, { loop, run }) => {
  writeFileSync('/share/file', '')
  const watcher = loop.stat('/share/file', 0, (self) => self.stop())
  writeFileSync('/share/please', '')
  await run()
  t.is(watcher.attr().size, 'from the host'.length)
})
