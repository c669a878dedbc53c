// The calls that leave the model's loops alone: the helpers, and libev/promises.
import assert from 'node:assert/strict'
import { text } from 'node:stream/consumers'

import { Ev, closeFd, pipe, setNonBlocking, socketpair, tryRead, tryWrite } from 'libev'
import * as promises from 'libev/promises'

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

/** A wait that nothing ends is aborted, at once or a turn later. */
export async function usePromises(world, a, b) {
  const [near, far] = socketpair()
  const controller = new AbortController()
  const { signal } = controller
  const waits = [
    () => promises.readable(near, { signal }),
    () => promises.sleep(1e6, { signal }),
    () => promises.until(4e9, { signal }),
    () => promises.exited(process.pid, { signal }),
    () => promises.ticks(1e9, { signal }).next(),
    () => promises.signals('SIGINT', { signal }).next(),
    () => promises.changes(`${world.folder}/never`, { signal }).next(),
    () => text(promises.createFdStream(near, { signal, autoClose: false })),
  ]
  const rejection = assert.rejects(pick(waits, a), { name: 'AbortError' })
  if (b % 2) await promises.writable(far)
  controller.abort()
  await rejection
  for (const fd of [near, far]) closeFd(fd)
}
