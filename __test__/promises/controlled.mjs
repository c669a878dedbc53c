// Declares a test twice: for createFdStream, and for net.Socket as the control.
import { once } from 'node:events'
import { Socket, connect, createServer } from 'node:net'
import { setTimeout as delay } from 'node:timers/promises'

import { socketpair } from 'libev'
import { createFdStream } from 'libev/promises'

import { noop } from '../support/fixtures.mjs'
import { isNode, isUnix, test } from '../support/test.mjs'

/** Windows lets `net` adopt no socket, so there the control is a connection on loopback. */
async function netSockets(options) {
  const settings = { allowHalfOpen: true, ...options }
  if (isUnix) return socketpair().map((fd) => new Socket({ fd, ...settings }))
  const server = createServer(settings).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const near = connect({ port: server.address().port, host: '127.0.0.1', ...settings })
  const [[far]] = await Promise.all([once(server, 'connection'), once(near, 'connect')])
  server.close()
  return [near, far]
}

const fdStreams = (options) => socketpair().map((fd) => createFdStream(fd, options))
export const closed = (stream) => new Promise((resolve) => stream.on('close', resolve))
export const BIG = Buffer.alloc(16 << 20)

/** Writes until the system takes no more. Windows takes one write of any size. */
export async function fill(stream) {
  while (stream.writableLength === 0) {
    stream.write(BIG)
    await delay(20)
  }
}

export function behaviour(title, body, { options, hasControl = isNode } = {}) {
  for (const [name, open] of [
    ['net.Socket', netSockets],
    ['createFdStream', fdStreams],
  ]) {
    if (open === netSockets && !hasControl) continue
    test(`${title} (${name})`, async (t) => {
      const pair = await open(options)
      t.teardown(() => pair.forEach((stream) => stream.on('error', noop).destroy()))
      await body(t, ...pair, open)
    })
  }
}
