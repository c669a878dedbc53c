// The calls that leave the model's loops alone: the helpers, libev/promises and libev/sync; and `once`, which leaves nothing on them.
import assert from 'node:assert/strict'
import { text } from 'node:stream/consumers'

import {
  Ev,
  closeFd,
  flushTerminal,
  getTerminal,
  openPty,
  pipe,
  setNonBlocking,
  setTerminal,
  socketpair,
  tryRead,
  tryWrite,
} from 'libev'
import * as promises from 'libev/promises'
import * as sync from 'libev/sync'

import { firstLacking, isLinux, isUnix } from '../support/features.mjs'
import { pick } from './kinds.mjs'

export function useHelpers(number, junk) {
  const [reader, writer] = pick([pipe, socketpair], number)()
  setNonBlocking(reader)
  assert.equal(tryRead(reader, Buffer.alloc(1)), null)
  assert.equal(tryWrite(writer, 'x'), 1)
  const calls = [setNonBlocking, closeFd, Ev.sleep, (it) => tryRead(reader, it), (it) => tryWrite(it, 'x')]
  assert.throws(() => pick(calls, number >> 1)(junk), { code: /^ERR_(INVALID_ARG_TYPE|OUT_OF_RANGE)$/ })
  for (const fd of [reader, writer]) closeFd(fd)
}

const TERMINAL_CHANGES = [{ raw: true }, { baudRate: 9600 }, { hupcl: true, utf8: false }, { columns: 80 }]
const TERMINAL_OPTIONS = ['raw', 'baudRate', 'xonxoff', 'hupcl', 'utf8', 'exclusive', 'dtr', 'rts', 'break']

export function useTerminal(world, number, junk) {
  if (firstLacking(['FIFOs', 'Node', 'real kernel', "all of a pty's ioctls"])) return
  const pty = openPty()
  const fd = pick(pty, number)
  const before = getTerminal(fd)
  const change = setTerminal(fd, pick(TERMINAL_CHANGES, number >> 1))
  const refused = [
    getTerminal,
    flushTerminal,
    sync.drained,
    (it) => sync.drained(fd, { timeout: it }),
    (it) => setTerminal(it, {}),
    (it) => setTerminal(fd, { rows: 3, [pick(TERMINAL_OPTIONS, number)]: it }),
  ]
  assert.throws(() => pick(refused, number >> 3)(junk), { code: /^ERR_(INVALID_ARG_TYPE|OUT_OF_RANGE)$/ })
  flushTerminal(fd)
  world.unlessInterrupted(() => assert.equal(sync.drained(fd), true))
  change.restore()
  assert.deepEqual(getTerminal(fd), before)
  for (const side of pty) closeFd(side)
}

function useChild(number) {
  const child = isUnix ? sync.spawn('cat', { timeout: number % 2 }) : sync.spawn('cmd', ['/c', 'exit'])
  try {
    child.write('x')
    const ending = pick(['kill', 'end', 'return'], number >> 1)
    child[ending]()
    assert.equal([...child].at(-1)?.type, ending === 'return' ? undefined : 'exit')
  } finally {
    child.return()
  }
}

export function useSync(world, number, junk) {
  const [near, far] = socketpair()
  const calls = [
    () => assert.equal(sync.readable(near, { timeout: 0 }), false),
    () => assert.equal(sync.writable(near), true),
    () => isLinux && assert.equal(sync.urgent(near, { timeout: 1e-5 }), false),
    () => assert.deepEqual([sync.write(far, 'xy'), sync.read(near, Buffer.alloc(9))], [2, 2]),
    () => {
      sync.sleep(1e-5)
      sync.until(5)
    },
    () =>
      assert.deepEqual(
        [sync.exited(process.pid, { timeout: 0 }), sync.exited(world.exitedChild).exitCode],
        [null, 0],
      ),
    () => number > 900 && assert.equal(sync.changed(`${world.folder}/never`, { timeout: 0 }), null),
    () => number > 700 && useChild(number >> 3),
  ]
  world.unlessInterrupted(pick(calls, number))
  const refused = [
    sync.readable,
    sync.sleep,
    sync.until,
    sync.exited,
    (it) => sync.read(near, it),
    (it) => sync.spawn('cat', [], { timeout: it }),
    (it) => sync.spawn('cat', [], { pty: { rows: it } }),
    (it) => promises.spawn('cat', [], { forceKillAfter: it }),
    (it) => sync.merge([]).add(it),
    (it) => sync.merge([]).stop({ forceKillAfter: it }),
  ]
  assert.throws(() => pick(refused, number >> 3)(junk), { code: /^ERR_(INVALID_ARG_TYPE|OUT_OF_RANGE)$/ })
  for (const fd of [near, far]) closeFd(fd)
}

/** It is called off at once, and the next check finds whatever that has left. */
export function useOnce(world, home, number) {
  const [fd, timeout] = pick(
    [
      [world.sockets[0].fds[0], null],
      [null, 0],
      [world.sockets[1].fds[0], 1e6],
    ],
    number,
  )
  const begin = () => home.loop.once(fd, Ev.WRITE, timeout, () => assert.fail('once fired after stop')).stop()
  world.expect(home.closed ? 'ERR_EV_LOOP_CLOSED' : undefined, begin)
}

/** A child that is left to wait, after a call with a bad argument. */
async function awaitChild(number, signal) {
  const child = promises.spawn('cat', { signal, pty: number % 2 === 0 })
  assert.throws(() => child.resize(number, -1), { code: 'ERR_OUT_OF_RANGE' })
  void child.write('x')
  await child.wait()
}

/** A wait that nothing ends is aborted, at once or a turn later. */
export async function usePromises(world, a, b) {
  const [near, far] = socketpair()
  const controller = new AbortController()
  const { signal } = controller
  const waits = [
    () => promises.readable(near, { signal }),
    () => (isLinux ? promises.urgent : promises.readable)(near, { signal }),
    () => promises.sleep(1e6, { signal }),
    () => promises.until(4e9, { signal }),
    () => promises.exited(process.pid, { signal }),
    () => promises.ticks(1e9, { signal }).next(),
    () => promises.signals('SIGINT', { signal }).next(),
    () => promises.changes(`${world.folder}/never`, { signal }).next(),
    () => text(promises.createFdStream(near, { signal, autoClose: false })),
    () => (isUnix && a > 700 ? awaitChild(b, signal) : promises.sleep(1e6, { signal })),
  ]
  const rejection = assert.rejects(pick(waits, a), { name: 'AbortError' })
  if (b % 2) await promises.writable(far)
  controller.abort()
  await rejection
  for (const fd of [near, far]) closeFd(fd)
}
