// What a net.Socket has beyond a Duplex, with that as the control.
import { AsyncLocalStorage } from 'node:async_hooks'
import { once } from 'node:events'
import { Agent, createServer, request } from 'node:http'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as delay } from 'node:timers/promises'

import { closeFd, pipe, socketpair, tryRead, tryWrite } from 'libev'
import { createFdStream } from 'libev/promises'

import { clock, eventually, noop, openPair, resultOf, withDescriptors } from '../support/fixtures.mjs'
import { isNode, test, testWith } from '../support/test.mjs'
import { BIG, behaviour, closed, fill } from './controlled.mjs'

/** An unread stream and a timeout hold no process. */
function holdProcess(t) {
  const timer = setInterval(noop, 1000)
  t.teardown(() => clearInterval(timer))
}

behaviour('a socket that nobody reads closes when its peer does', async (t, near, far) => {
  holdProcess(t)
  const ending = closed(near.end('hello'))
  await once(far, 'data')
  far.destroy()
  await ending
  t.deepEqual([near.readableEnded, near.errored], [true, null])
})

behaviour('input that nobody has read yet keeps it open, and is not lost', async (t, near, far) => {
  far.resume().end('early')
  near.end()
  await closed(far)
  await delay(20)
  t.deepEqual([near.closed, await text(near)], [false, 'early'])
})

test('a stream that is only written to takes no input, and still sees the end behind it', async (t) => {
  holdProcess(t)
  const [near, far] = socketpair()
  const stream = createFdStream(near)
  tryWrite(far, 'answer')
  await delay(20)
  t.is(tryRead(near, Buffer.alloc(9)), 6)
  closeFd(far)
  await closed(stream.end())
})

test('a stream that is left behind ignores the next file of its number', async (t) => {
  const fds = socketpair()
  const stream = createFdStream(fds[0], { autoClose: false }).on('error', t.fail)
  fds.forEach(closeFd)
  const [near, far] = socketpair()
  closeFd(far)
  await delay(20)
  t.false(stream.readableEnded)
  stream.destroy()
  closeFd(near)
})

test('a socket that nobody reads holds no process', async (t) => {
  const main = ({ createFdStream, socketpair }) =>
    createFdStream(socketpair()[0])
      .setTimeout(1e6)
      .write('x', () => console.log(true))
  t.true(await resultOf(t, main))
})

for (const kind of ['net.Socket', 'createFdStream']) {
  testWith('Node', 'descriptors in net.Socket')(`unref() loses no write (${kind})`, async (t) => {
    const main = ({ createFdStream, socketpair, require, data }) => {
      const open = data === 'net.Socket' ? (fd) => new (require('node:net').Socket)({ fd }) : createFdStream
      const [near, far] = socketpair().map((fd) => open(fd).unref())
      setTimeout(() => far.resume(), 50).unref()
      near.end(Buffer.alloc(4 << 20))
      process.on('exit', () => console.log(near.writableFinished))
    }
    t.true(await resultOf(t, main, { data: kind }))
  })
}

behaviour(
  "input and the close come in the creator's async context, and a write's callback in the writer's",
  async (t, _near, _far, open) => {
    const [store, seen] = [new AsyncLocalStorage(), {}]
    const note = (name) => () => (seen[name] = store.getStore())
    const [near, far] = await store.run('creator', open)
    store.run('user', () => {
      for (const name of ['data', 'end', 'close']) near.on(name, note(name))
      near.write(BIG, note('write'))
    })
    await delay(10)
    far.resume().end('x')
    await eventually(() => seen.end && seen.write)
    await closed(store.run('user', () => near.destroy()))
    far.destroy()
    t.deepEqual(seen, { data: 'creator', end: 'creator', close: 'creator', write: 'user' })
  },
  { hasControl: isNode && process.platform !== 'win32' },
)

behaviour(
  'bytesRead and bytesWritten count bytes, queued ones too, and outlast the stream',
  async (t, near, far) => {
    near.write('é€')
    near.write(BIG)
    near.write('c3a9', 'hex')
    near.write('😀')
    const total = BIG.length + 11
    t.deepEqual([near.bytesWritten, far.bytesRead], [total, 0])
    await buffer(near.end() && far)
    near.destroy()
    t.deepEqual([near.bytesWritten, near.bytesRead, far.bytesRead, far.bytesWritten], [total, 0, total, 0])
  },
)

behaviour("'timeout' comes once for each quiet spell, and closes nothing", async (t, near, far) => {
  holdProcess(t)
  let [timeouts, callbacks] = [0, 0]
  near.resume().on('timeout', () => timeouts++)
  t.is(
    near.setTimeout(20, () => callbacks++),
    near,
  )
  await once(near, 'timeout')
  await delay(60)
  t.deepEqual([timeouts, near.timeout], [1, 20])
  for (const writer of [near, far]) await once(writer.write('x') && near, 'timeout')
  t.deepEqual([timeouts, callbacks, near.destroyed], [3, 1, false])
})

behaviour('a write puts the timeout off', async (t, near) => {
  holdProcess(t)
  near.setTimeout(100)
  await delay(50)
  const wroteAt = clock()
  await once(near.write('x') && near, 'timeout')
  // Node's timers go by a clock that is read once in each turn.
  t.true(clock() - wroteAt > 0.08)
})

behaviour('a stalled write times out', async (t, near) => {
  await fill(near)
  await once(near.setTimeout(10), 'timeout')
  t.true(near.writableLength > 0)
})

behaviour('setTimeout(0) and destroy() end the timeout, and bad arguments throw', async (t, near, far) => {
  t.throws(() => near.setTimeout('1'), { code: 'ERR_INVALID_ARG_TYPE' })
  for (const ms of [-1, Number.NaN, Infinity])
    t.throws(() => near.setTimeout(ms), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => near.setTimeout(0, 'callback'), { code: 'ERR_INVALID_ARG_TYPE' })
  const fail = () => t.fail()
  near.setTimeout(5, fail).setTimeout(0, fail)
  t.is(near.listenerCount('timeout'), 0)
  near.on('timeout', fail)
  far.setTimeout(5, fail).destroy().setTimeout(5, fail).setNoDelay().setKeepAlive(true)
  await delay(30)
})

behaviour('destroySoon() sends all, and closes without waiting for the peer', async (t, near, far) => {
  const ending = closed(near)
  near.write(BIG)
  near.destroySoon()
  t.is((await buffer(far)).length, BIG.length)
  await ending
  t.deepEqual([near.writableFinished, near.errored], [true, null])
})

test('setNoDelay and setKeepAlive pass over what is no TCP socket', (t) => {
  for (const open of [pipe, socketpair]) {
    const stream = createFdStream(openPair(t, open)[1], { autoClose: false })
    t.is(stream.setNoDelay().setKeepAlive(true, 5000).destroy(), stream)
  }
})

testWith('Node', 'Linux message sockets')('on a TCP socket they set what a net.Socket sets', async (t) => {
  const tcp = `s = socket.create_server(('127.0.0.1', 0)); p = socket.create_connection(s.getsockname()), s.accept()[0]
a, b = (it.fileno() for it in p)`
  const main = ({ createFdStream, require }) => {
    const show = `from socket import *; s = socket(fileno=3)
print([s.getsockopt(SOL_SOCKET, SO_KEEPALIVE)] + [s.getsockopt(6, o) for o in (TCP_NODELAY, TCP_KEEPIDLE, TCP_KEEPINTVL, TCP_KEEPCNT)])`
    const optionsOf = (fd) =>
      JSON.parse(
        require('node:child_process').execFileSync('python3', ['-c', show], { stdio: [0, 'pipe', 2, fd] }),
      )
    const streams = [createFdStream(20), new (require('node:net').Socket)({ fd: 21, readable: false })]
    const after = (change) => streams.map((stream, index) => change(stream) && optionsOf(20 + index))
    const seen = [
      after((it) => it.setNoDelay().setKeepAlive(true, 7900)),
      after((it) => it.setNoDelay(false).setKeepAlive()),
    ]
    streams[0].setKeepAlive({ enable: true, initialDelay: 2000, interval: 3000, count: 4 })
    console.log(JSON.stringify([...seen, optionsOf(20)]))
  }
  const [on, off, custom] = await resultOf(t, main, { wrapper: withDescriptors(tcp) })
  t.deepEqual(on, Array(2).fill([1, 1, 7, 1, 10]))
  t.deepEqual(off, Array(2).fill([0, 0, 7, 1, 10]))
  t.deepEqual(custom, [1, 0, 2, 3, 4])
})

if (isNode) {
  behaviour(
    'node:http serves several requests over one connection, and closes it when idle',
    async (t, near, far) => {
      holdProcess(t)
      const server = createServer({ keepAliveTimeout: 2000 }, (incoming, response) => incoming.pipe(response))
      server.emit('connection', far)
      const agent = Object.assign(new Agent({ keepAlive: true, maxSockets: 1 }), {
        createConnection: () => near,
      })
      for (const body of [Buffer.from('small'), Buffer.alloc(1 << 20, 'large')]) {
        const [response] = await once(request({ agent, method: 'POST' }).end(body), 'response')
        t.true((await buffer(response)).equals(body))
      }
      await closed(far.setTimeout(10))
      t.is(near.bytesRead, far.bytesWritten)
    },
  )

  behaviour('an HTTP request times out, and its abort reaches the server', async (t, near, far) => {
    holdProcess(t)
    const server = createServer()
    server.emit('connection', far)
    const outgoing = request({ createConnection: () => near })
      .setTimeout(20)
      .on('error', noop)
      .end()
    const [[, response]] = await Promise.all([once(server, 'request'), once(outgoing, 'timeout')])
    await closed(outgoing.destroy() && response)
    t.false(response.writableFinished)
  })
}
