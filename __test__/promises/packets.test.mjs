// Descriptors that carry messages, on which a read of 0 bytes need not be the end.
import { execFileSync } from 'node:child_process'
import { constants, openSync } from 'node:fs'

import { closeFd, tryRead } from 'libev'

import { resultOf, temporaryFolder, withDescriptors } from '../support/fixtures.mjs'
import { everyEnvironment, isLinux, testWith } from '../support/test.mjs'

const pair = (type, lines = '') =>
  withDescriptors(`p = socket.socketpair(type=socket.SOCK_${type}); a, b = (it.fileno() for it in p)
for it in p: it.setblocking(False); [it.setsockopt(socket.SOL_SOCKET, o, 2 ** 19) for o in (socket.SO_SNDBUF, socket.SO_RCVBUF)]
${lines}`)
const SEND = 'for m in (b"one", b"", b"two"): p[1].send(m)'

for (const type of isLinux ? ['DGRAM', 'SEQPACKET'] : ['DGRAM']) {
  everyEnvironment(
    `with packets, each write is one chunk, whatever its size (${type})`,
    async (t, env) => {
      const main = async ({ createFdStream, data: sizes }) => {
        const [reader, writer] = [20, 21].map((fd) => createFdStream(fd, { packets: true }))
        writer.cork()
        for (const size of sizes) writer.write(Buffer.alloc(size))
        writer.uncork()
        const seen = []
        for await (const chunk of reader) {
          if (seen.push(chunk.length) === sizes.length) break
          if (seen.length === 1) await new Promise((resolve) => setTimeout(resolve, 30))
        }
        writer.destroy()
        console.log(JSON.stringify(seen))
      }
      const sizes = [3, 0, 0, 65536, 150_000, 1, ...Array(40).fill(7)]
      t.deepEqual(await resultOf(t, main, { env, data: sizes, wrapper: pair(type) }), sizes)
    },
    'Linux message sockets',
  )

  testWith('Unix datagram sockets')(
    `without, an empty message is passed over, and writes stay apart (${type})`,
    async (t) => {
      const main = async ({ createFdStream, tryRead }) => {
        const [stream, buffer] = [createFdStream(20), Buffer.alloc(9)]
        stream.cork()
        stream.write('a')
        stream.write('bc')
        stream.uncork()
        let heard = ''
        for await (const chunk of stream) if ((heard += chunk).length === 6) break
        console.log(JSON.stringify([heard, tryRead(21, buffer), tryRead(21, buffer)]))
      }
      // Closing a connection throws its unread messages away, so another descriptor keeps it open.
      t.deepEqual(await resultOf(t, main, { wrapper: pair(type, `${SEND}\nos.dup2(a, 22)`) }), [
        'onetwo',
        1,
        2,
      ])
    },
  )
}

const readFive = ({ closeFd, tryRead }) => {
  closeFd(21)
  console.log(JSON.stringify(Array.from({ length: 5 }, () => tryRead(20, Buffer.alloc(9)))))
}

testWith('Linux message sockets', 'POLLRDHUP')(
  'tryRead gives null for an empty message, and 0 only at the end',
  async (t) => {
    t.deepEqual(await resultOf(t, readFive, { wrapper: pair('DGRAM', SEND) }), [3, null, 3, null, null])
    t.deepEqual(await resultOf(t, readFive, { wrapper: pair('SEQPACKET', SEND) }), [3, null, 3, 0, 0])
  },
)

for (const [type, ending] of [
  ['SEQPACKET', 'p[1].shutdown(socket.SHUT_WR)'],
  ['DGRAM', 'p[0].shutdown(socket.SHUT_RD)'],
]) {
  testWith('Linux message sockets', 'POLLRDHUP')(
    `a socket that was shut down ends, and does not spin (${type})`,
    async (t) => {
      const main = async ({ createFdStream }) => {
        const seen = []
        for await (const chunk of createFdStream(20, { packets: true })) seen.push(`${chunk}`)
        console.log(JSON.stringify(seen))
      }
      t.deepEqual(await resultOf(t, main, { wrapper: pair(type, `${SEND}\n${ending}`) }), ['one', '', 'two'])
    },
  )
}

testWith('POLLHUP on FIFOs')('tryRead finds no end in a FIFO before its first writer', (t) => {
  const [path, buffer] = [`${temporaryFolder(t)}/fifo`, Buffer.alloc(1)]
  execFileSync('mkfifo', [path])
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
  t.teardown(() => closeFd(fd))
  t.is(tryRead(fd, buffer), null)
  closeFd(openSync(path, 'w'))
  t.is(tryRead(fd, buffer), 0)
})
