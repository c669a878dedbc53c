import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { OpenFile } from '../open-file.js'
import { hasCode, systemError } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { type Options, deadlineOf } from './deadline.js'
import { rememberWrite, takeWritten } from './interrupted-writes.js'
import { type ExpectedSignal, expectSignals, interruptOn, unconsumedSignal } from './interruptions.js'
import { restartOf } from './restart.js'
import { awaitEvents, pollEvents } from './waits.js'

const { READ, WRITE } = native.Ev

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
  const { canRead, kind } = native.streamInfo(number)
  if (!canRead) throw systemError('EBADF', 'read', `"fd" ${number}`)
  if (buffer.length === 0) return 0
  while (awaitEvents(fd, READ, deadline, restart)) {
    const length = native.streamRead(number, buffer, kind)
    if (typeof length === 'string') return 0
    // Another reader may have been quicker, or the message was empty.
    if (length !== null && length > 0) return length
    if (native.clock() >= deadline) break
  }
  return null
}

/** A descriptor that is only for reading may seem to be full. */
function checkWritable(fd: number): void {
  if (!native.streamInfo(fd).canWrite) throw systemError('EBADF', 'write', `"fd" ${fd}`)
}

/** Lets a signal interrupt a write that has got as far as `written`. */
function interruptWrite(
  fd: Descriptor,
  data: Uint8Array | string,
  written: number,
  signal: ExpectedSignal,
  restart: boolean,
): void {
  const file = new OpenFile(fd)
  // A listener may change the buffer. With `restart` only its own `EINTR` comes out, too rarely to copy at every signal.
  const copy = written > 0 && !restart && typeof data !== 'string' ? Buffer.from(data) : undefined
  try {
    interruptOn(file, signal, restart)
  } catch (error) {
    if (written > 0 && hasCode(error, 'EINTR')) rememberWrite(file, data, copy, written)
    throw error
  }
}

/**
 * Blocks until all of `data` is written, or time runs out. Returns the number of bytes written.
 * An error has that number as `bytesWritten`. To outlast a signal, pass `restart`, or write the rest after `EINTR`.
 */
export function write(fd: Descriptor, data: Uint8Array | string, options?: Options): number {
  const number = descriptorNumber(fd)
  const bytes = validate.data('data', data)
  const deadline = deadlineOf(options)
  const restart = restartOf(options)
  let written = takeWritten(number, data)
  try {
    // It writes before it waits, which is quicker, and a socket may take data before it counts as writable.
    for (let signal; (signal = unconsumedSignal(expectSignals()));) {
      checkWritable(number)
      interruptWrite(fd, data, written, signal, restart)
    }
    for (;;) {
      written += native.streamWrite(number, written === 0 ? bytes : bytes.subarray(written)) ?? 0
      if (written >= bytes.length) return written
      if (written === 0) checkWritable(number)
      if (native.clock() >= deadline) return written
      let outcome
      while (typeof (outcome = pollEvents(fd, WRITE, deadline)) !== 'boolean')
        interruptWrite(fd, data, written, outcome, restart)
      if (!outcome) return written
    }
  } catch (error) {
    // A listener may throw anything, and `Reflect.set` leaves a frozen error alone.
    if (typeof error === 'object' && error !== null) Reflect.set(error, 'bytesWritten', written)
    throw error
  }
}
