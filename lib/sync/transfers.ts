import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { hasCode, systemError } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { type Options, deadlineOf } from './deadline.js'
import { restartOf } from './restart.js'
import { awaitEvents } from './waits.js'

const { READ, WRITE } = native.Ev
const { INPUT_NOTHING } = native

/**
 * Blocks until there is input, and reads some. Returns the number of bytes, 0 at the end, or `null` if time runs out.
 * The descriptor may be a blocking one, such as a terminal, and keeps its flags.
 *
 * @example
 * ```ts
 * import { pipe } from 'libev'
 * import { read, write } from 'libev/sync'
 *
 * const [reader, writer] = pipe()
 * const buffer = Buffer.alloc(64)
 * write(writer, 'hello')
 * console.log(read(reader, buffer), read(reader, buffer, { timeout: 0.01 }))
 * // Prints: 5 null
 * ```
 */
export function read(fd: Descriptor, buffer: Uint8Array, options?: Options): number | null {
  const [number, deadline, restart] = [descriptorNumber(fd), deadlineOf(options), restartOf(options)]
  validate.bytes('buffer', buffer)
  const { canRead, medium } = native.streamTraits(number)
  if (!canRead) throw systemError('EBADF', 'read', `"fd" ${number}`)
  if (buffer.length === 0) return 0
  // A signal's listener may close `fd` during a wait, so its number is asked for anew after each.
  while (awaitEvents(fd, READ, deadline, restart)) {
    const length = native.streamRead(descriptorNumber(fd), buffer, medium)
    // Another reader may have been quicker, or the message was empty.
    if (length !== INPUT_NOTHING && length !== 0) return Math.max(length, 0)
    if (native.clock() >= deadline) break
  }
  return null
}

/** How far the last `write` had got, if a signal interrupted it. */
let unfinished: { fd: number; data: Uint8Array | string; written: number } | undefined

/**
 * Blocks until all of `data` is written, or time runs out. Returns the number of bytes written.
 * An error has that number as `bytesWritten`. After `EINTR`, the same call goes on from there.
 */
export function write(fd: Descriptor, data: Uint8Array | string, options?: Options): number {
  const [number, bytes, deadline] = [descriptorNumber(fd), validate.data('data', data), deadlineOf(options)]
  const restart = restartOf(options)
  let written = 0
  if (unfinished?.fd === number) {
    if (unfinished.data === data) written = unfinished.written
    unfinished = undefined
  }
  try {
    const { canWrite, medium } = native.streamTraits(number)
    if (!canWrite) throw systemError('EBADF', 'write', `"fd" ${number}`)
    // The first wait only looks for a signal: a socket may take data before it counts as writable.
    awaitEvents(fd, WRITE, 0, restart)
    for (;;) {
      written += native.streamWrite(descriptorNumber(fd), bytes.subarray(written), medium) ?? 0
      if (written >= bytes.length || native.clock() >= deadline || !awaitEvents(fd, WRITE, deadline, restart))
        return written
    }
  } catch (error) {
    if (hasCode(error, 'EINTR')) unfinished = { fd: number, data, written }
    throw Object.assign(error as Error, { bytesWritten: written })
  }
}
