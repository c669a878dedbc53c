import { writeFileSync } from 'node:fs'

import { resultOf } from '../support/fixtures.mjs'
import { test } from '../support/test.mjs'
import { everyWay } from './guest.mjs'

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
