import { Duplex, addAbortSignal } from 'node:stream'
import { isatty } from 'node:tty'

import { type Descriptor, closeFd, descriptorNumber } from '../descriptors.js'
import { hasCode, systemError } from '../errors.js'
import { native } from '../native.js'
import * as validate from '../validate.js'
import type { EvIo } from '../watchers/io.js'
import { type Options, readOptions } from './options.js'
import { acquireLoop, releaseLoop } from './shared-loop.js'

export interface FdStreamOptions extends Options {
  /** Default: whether the descriptor is open for reading. */
  readable?: boolean | undefined
  /** Default: whether the descriptor is open for writing. */
  writable?: boolean | undefined
  /** Whether destroying the stream closes the descriptor. Default: `true` for a number, `false` for an object, which owns it. */
  autoClose?: boolean | undefined
}

/** A stream on a descriptor. */
export interface FdStream extends Duplex {
  readonly fd: number
  /** Lets a read or write that is waiting keep the process alive. */
  ref(): this
  /** Undoes `ref`. */
  unref(): this
}

type Done = (error?: Error | null) => void

const { READ, WRITE, ERROR } = native.Ev
const CHUNK = 64 * 1024
/** Small reads share a slab. It stays below 128 KiB, from where malloc maps fresh pages for each. */
const SPARE = 16 * 1024
const READS_IN_A_ROW = 32
/** After this many full chunks a pipe gets room for two, so that its writer can fill one while we read the other. */
const CHUNKS_BEFORE_WIDENING = 16

/** All streams cut their chunks from this, so a quiet one holds no buffer. */
let unusedSlab = Buffer.alloc(0)

/** Empty at the end of the input; `undefined` if there is nothing to read now. */
function readChunk(fd: number): Buffer | undefined {
  if (unusedSlab.length < CHUNK) unusedSlab = Buffer.allocUnsafeSlow(CHUNK + SPARE)
  const length = native.read(fd, unusedSlab.subarray(0, CHUNK))
  if (length === null) return undefined
  const chunk = unusedSlab.subarray(0, length)
  unusedSlab = unusedSlab.subarray((length + 7) & ~7)
  return chunk
}

class DescriptorStream extends Duplex implements FdStream {
  readonly fd: number
  readonly #autoClose: boolean
  readonly #isTerminal: boolean
  readonly #reader: EvIo
  readonly #writer: EvIo
  #unwritten: { bytes: Buffer; done: Done } | undefined
  #fullChunks = 0

  constructor(source: Descriptor, options: Partial<FdStreamOptions>) {
    const fd = descriptorNumber(source)
    const [canRead, canWrite] = native.access(fd)
    const {
      readable = canRead,
      writable = canWrite,
      autoClose = typeof source === 'number',
      signal,
    } = options
    const sides = {
      readable: validate.boolean('options.readable', readable),
      writable: validate.boolean('options.writable', writable),
    }
    validate.boolean('options.autoClose', autoClose)
    const [reader, writer] = acquireLoop((loop) => {
      const watchers = [loop.io(source, READ, () => {}), loop.io(source, WRITE, () => {})] as const
      watchers.forEach((watcher) => watcher.stop())
      native.setNonBlocking(fd, true)
      return watchers
    })
    super({ ...sides, highWaterMark: CHUNK })
    this.fd = fd
    this.#autoClose = autoClose
    this.#isTerminal = isatty(fd)
    this.#reader = reader
    this.#writer = writer
    reader.setCallback((_, revents) => this.#onReady(revents, this.#readSome))
    writer.setCallback((_, revents) => this.#onReady(revents, this.#writeSome))
    if (signal) addAbortSignal(signal, this)
  }

  ref(): this {
    this.#reader.ref()
    this.#writer.ref()
    return this
  }

  unref(): this {
    this.#reader.unref()
    this.#writer.unref()
    return this
  }

  // Never reads before the descriptor is ready: a FIFO that has had no writer yet would read as ended.
  override _read(): void {
    this.#reader.start()
  }

  override _write(bytes: Buffer, _encoding: string, done: Done): void {
    this.#unwritten = { bytes, done }
    this.#writeSome()
  }

  override _final(done: Done): void {
    native.endWriting(this.fd)
    done()
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#reader.stop()
    this.#finishWrite(
      error ?? Object.assign(new Error('The stream was destroyed'), { code: 'ERR_STREAM_DESTROYED' }),
    )
    releaseLoop()
    let closeError: Error | null = null
    try {
      // After EBADF the number may be another's by now.
      if (this.#autoClose && !hasCode(error, 'EBADF')) closeFd(this.fd)
    } catch (thrown) {
      closeError = thrown as Error
    }
    done(error ?? closeError)
  }

  #onReady(revents: number, proceed: (this: this) => void): void {
    if (revents & ERROR) this.destroy(systemError('EBADF', 'poll', `"fd" ${this.fd}`))
    else proceed.call(this)
  }

  #readSome(): void {
    // A full chunk means that more is likely to be there, and asking costs less than a poll.
    let reads = 0
    while (this.#readOnce() && ++reads < READS_IN_A_ROW);
  }

  /** Returns whether the chunk was full, and another is wanted. */
  #readOnce(): boolean {
    let chunk: Buffer | undefined
    try {
      chunk = readChunk(this.fd)
    } catch (error) {
      // This is how one side of a pty learns that the other has closed.
      if (this.#isTerminal && hasCode(error, 'EIO')) this.#endReading(true)
      else this.destroy(error as Error)
    }
    if (chunk === undefined) return false
    if (chunk.length === CHUNK && ++this.#fullChunks === CHUNKS_BEFORE_WIDENING)
      native.widenPipe(this.fd, 2 * CHUNK)
    // A terminal also reads as ended after Ctrl-D, but stops being one only when it hangs up.
    if (chunk.length === 0) this.#endReading(this.#isTerminal && !isatty(this.fd))
    else if (!this.push(chunk) && this.readableLength >= this.readableHighWaterMark) this.#reader.stop()
    return chunk.length === CHUNK && this.#reader.isActive
  }

  #endReading(hasHungUp: boolean): void {
    this.#reader.stop()
    if (hasHungUp) this.allowHalfOpen = false
    this.push(null)
  }

  #writeSome(): void {
    const unwritten = this.#unwritten!
    try {
      const written = native.write(this.fd, unwritten.bytes) ?? 0
      if (written < unwritten.bytes.length) {
        unwritten.bytes = unwritten.bytes.subarray(written)
        return this.#writer.start()
      }
    } catch (error) {
      return this.#finishWrite(error as Error)
    }
    this.#finishWrite(null)
  }

  #finishWrite(error: Error | null): void {
    const done = this.#unwritten?.done
    this.#unwritten = undefined
    this.#writer.stop()
    done?.(error)
  }
}

/** A `Duplex` with backpressure on a FIFO, terminal, device or socket, which it makes non-blocking. It uses no pool thread. */
export function createFdStream(fd: Descriptor, options?: FdStreamOptions, common?: Options): FdStream {
  const settings = readOptions(options, common)
  const stream = new DescriptorStream(fd, settings)
  return settings.ref ? stream : stream.unref()
}
