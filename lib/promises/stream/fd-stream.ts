// A `Duplex` on a descriptor. Where a `net.Socket` has the same member or meets the same case, it does as that does.
import { Duplex } from 'node:stream'

import { ownCopy } from '../../bytes/chunks.js'
import { type Descriptor, fileOf } from '../../descriptors.js'
import type { OpenFile } from '../../open-file.js'
import { native } from '../../runtime/native.js'
import * as validate from '../../support/validate.js'
import { MergedOptions, type Options } from '../options.js'
import { CallSite, withCallerStack } from '../call-site.js'
import { StreamFile } from './stream-file.js'
import { IdleTimer } from './idle-timer.js'
import { StreamReader } from './reader.js'
import { type Done, StreamWriter } from './writer.js'
import { type FdStreamOptions, readSettings } from './settings.js'

/** Times are milliseconds, and are rounded down to seconds. */
export interface KeepAliveOptions {
  enable?: boolean | undefined
  /** Before the first probe. With 0, the default, all three stay as they are. */
  initialDelay?: number | undefined
  /** Between two probes. Default: 1,000. */
  interval?: number | undefined
  /** How many probes go unanswered before the connection fails. Default: 10. */
  count?: number | undefined
}

/** A stream on a descriptor. */
export interface FdStream extends Duplex {
  readonly fd: number
  readonly bytesRead: number
  /** Those that are still queued count too. */
  readonly bytesWritten: number
  /** The milliseconds that `setTimeout` was last given. */
  readonly timeout?: number | undefined
  /** Has it emit `'timeout'` whenever nothing was read or written for `ms`. It stays open. 0 turns that off. */
  setTimeout(ms: number, callback?: () => void): this
  /** Sets whether a TCP socket sends small writes at once. Default: `true`. */
  setNoDelay(enable?: boolean): this
  /** Sets whether a TCP socket probes a quiet peer. */
  setKeepAlive(enable?: boolean, initialDelay?: number, interval?: number, count?: number): this
  setKeepAlive(options: KeepAliveOptions): this
  /** Ends the output, and destroys the stream once all is written. */
  destroySoon(): void
  /** Lets a waiting read keep the process alive. A write that is under way always does. */
  ref(): this
  /** Undoes `ref`. */
  unref(): this
}

interface Write {
  chunk: Buffer | string
  encoding: BufferEncoding
}

const { nextTick } = process
const SHORT_TEXT = 4096

const bytesOf = ({ chunk, encoding }: Write): Buffer =>
  typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk

class DescriptorStream extends Duplex implements FdStream {
  readonly fd: number
  timeout: number | undefined
  /** Node has it on every `Writable`, but not in its types. */
  declare readonly writableBuffer: Write[] | undefined
  readonly #streamFile: StreamFile
  readonly #hasMessages: boolean
  readonly #idle: IdleTimer
  readonly #reader: StreamReader
  readonly #writer: StreamWriter
  readonly #stopListening: () => void

  constructor(source: Descriptor, options: MergedOptions<FdStreamOptions>) {
    const streamFile = new StreamFile(source, new CallSite(createFdStream))
    const { autoClose, ...settings } = readSettings(source, streamFile.info, options)
    super(settings)
    this.fd = streamFile.file.fd
    this.#streamFile = streamFile
    this.#hasMessages = this.readableObjectMode || streamFile.info.kind === native.DescriptorKind.Messages
    this.#idle = new IdleTimer(() => streamFile.asCreator(() => this.emit('timeout')))
    this.#reader = new StreamReader(this, streamFile, this.#idle, {
      hasMessages: this.#hasMessages,
      outlivesHangUp: options.flag('allowHalfOpen', false),
    })
    this.#writer = new StreamWriter(streamFile, this.#idle, this.#hasMessages)
    streamFile.open(autoClose)
    this.#reader.keepalive(options.ref)
    this.#reader.watchForEnd()
    this.#stopListening = options.onAbort((error) => this.destroy(streamFile.callSite.attachStack(error)))
    const aborted = options.abortedError()
    if (aborted) this.destroy(streamFile.callSite.attachStack(aborted))
  }

  get [fileOf](): OpenFile {
    return this.#streamFile.file
  }

  get bytesRead(): number {
    return this.#reader.bytes
  }

  get bytesWritten(): number {
    const add = (sum: number, { chunk, encoding }: Write): number => sum + Buffer.byteLength(chunk, encoding)
    return (this.writableBuffer ?? []).reduce(add, this.#writer.bytes)
  }

  get #isOpen(): boolean {
    return !this.destroyed && this.#streamFile.file.isOpen
  }

  setTimeout(ms: number, callback?: () => void): this {
    if (this.destroyed) return this
    validate.duration('ms', ms)
    if (callback !== undefined)
      this[ms === 0 ? 'off' : 'once']('timeout', validate.callable('callback', callback))
    this.#idle.set((this.timeout = ms) / 1000)
    return this
  }

  setNoDelay(enable: boolean = true): this {
    if (this.#isOpen) native.setNoDelay(this.fd, Boolean(enable))
    return this
  }

  setKeepAlive(enable?: boolean | KeepAliveOptions, delay = 0, interval = 1000, count = 10): this {
    if (typeof enable === 'object' && enable !== null)
      return this.setKeepAlive(Boolean(enable.enable), enable.initialDelay, enable.interval, enable.count)
    if (this.#isOpen)
      native.setKeepAlive(this.fd, Boolean(enable), (delay / 1000) | 0, (interval / 1000) | 0, count | 0)
    return this
  }

  destroySoon(): void {
    if (this.writable) this.end()
    if (this.writableFinished) this.destroy()
    else this.once('finish', () => this.destroy())
  }

  ref(): this {
    this.#reader.keepalive(true)
    return this
  }

  unref(): this {
    this.#reader.keepalive(false)
    return this
  }

  // `Readable` joins and splits what it has buffered, in memory that others share.
  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    return Buffer.isBuffer(chunk) && chunk.length !== chunk.buffer.byteLength ? ownCopy(chunk) : chunk
  }

  override _read(): void {
    this.#reader.request()
  }

  override _write(chunk: Write['chunk'], encoding: BufferEncoding, done: Done): void {
    const isShortText = typeof chunk === 'string' && encoding === 'utf8' && chunk.length < SHORT_TEXT
    if (isShortText && !this.#hasMessages) this.#writer.sendText(chunk, done)
    else this.#writer.send([bytesOf({ chunk, encoding })], done)
  }

  override _writev(writes: Write[], done: Done): void {
    this.#writer.send(writes.map(bytesOf), done)
  }

  override _final(done: Done): void {
    this.#writer.end(done)
    // The program may have taken the input that had hidden the end.
    this.#reader.watchForEnd()
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#stopListening()
    this.#idle.set(0)
    this.#reader.stop()
    const failWrite = this.#writer.cancel()
    // Ticks run in order, so the writer hears before 'close', and not from within `destroy`.
    nextTick(failWrite)
    this.#streamFile.close((closeError) => done(error ?? closeError))
  }
}

/**
 * A `Duplex` with backpressure on a FIFO, terminal, device or socket. It never blocks, and uses no pool thread.
 *
 * @example
 * ```ts
 * import { pipe } from 'libev'
 * import { createFdStream } from 'libev/promises'
 *
 * const [reader, writer] = pipe()
 * createFdStream(writer).end('hello')
 * for await (const chunk of createFdStream(reader, { encoding: 'utf8' })) console.log(chunk)
 * // Prints: hello
 * ```
 */
export function createFdStream(fd: Descriptor, options?: FdStreamOptions, waitOptions?: Options): FdStream {
  return withCallerStack(
    createFdStream,
    () => new DescriptorStream(fd, new MergedOptions(options, waitOptions)),
  )
}
