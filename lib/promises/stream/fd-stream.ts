import { Duplex } from 'node:stream'

import type { DescriptorTraits } from '../../../index.js'
import { type Descriptor, closeFd, descriptorNumber } from '../../descriptors.js'
import { abortError, hasCode, systemError } from '../../support/errors.js'
import { onAbort } from '../../runtime/abort.js'
import { native } from '../../runtime/native.js'
import * as validate from '../../support/validate.js'
import type { EvIo } from '../../watchers/io.js'
import type { EvTimer } from '../../watchers/timer.js'
import { type Options, readOptions } from '../options.js'
import { sharedLoop } from '../shared-loop.js'
import { borrowFlag, giveFlagBack } from './blocking-flag.js'
import { CHUNK, ownCopy, readBytes, readMessage } from '../../bytes/chunks.js'
import { Outbox } from '../../bytes/outbox.js'

export interface FdStreamOptions extends Options {
  /** Default: whether the descriptor is open for reading. */
  readable?: boolean | undefined
  /** Default: whether the descriptor is open for writing. */
  writable?: boolean | undefined
  /** Whether destroying the stream closes the descriptor. Default: `true` for a number, `false` for an object, which owns it. */
  autoClose?: boolean | undefined
  /** How many bytes each side buffers. Default: 65,536. With `packets`, the reading side counts those, by default 16. */
  highWaterMark?: number | undefined
  /** With `false`, the end of the input ends the output too. Default: `true`. */
  allowHalfOpen?: boolean | undefined
  /** Whether each read is one chunk, an empty one too, and each write one system call. Default: `false`. */
  packets?: boolean | undefined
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
type Chunk = Buffer | string
interface Write {
  chunk: Chunk
  encoding: BufferEncoding
}

const bytesOf = ({ chunk, encoding }: Write): Buffer =>
  typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk

const { READ, WRITE, ERROR, BACKEND_SELECT } = native.Ev
const { INPUT_NOTHING, INPUT_HANG_UP } = native
const BUFFERED_PACKETS = 16
const READS_IN_A_ROW = 32
const SHORT_TEXT = 4096
/** After this many full chunks a pipe gets room for two, so that its writer can fill one while we read the other. */
const CHUNKS_BEFORE_WIDENING = 16
/** Linux's select tells only a reader of a hang-up, so on that backend a waiting write tries again this often. */
const HANG_UP_CHECK = 0.25

function readSettings(source: Descriptor, traits: DescriptorTraits, options: Partial<FdStreamOptions>) {
  const flag = (name: keyof FdStreamOptions, usual: boolean): boolean =>
    options[name] === undefined ? usual : validate.boolean(`options.${name}`, options[name])
  const { highWaterMark } = options
  if (highWaterMark !== undefined)
    validate.integer('options.highWaterMark', highWaterMark, 0, Number.MAX_SAFE_INTEGER)
  const packets = flag('packets', false)
  return {
    autoClose: flag('autoClose', typeof source === 'number'),
    readable: flag('readable', traits.canRead),
    writable: flag('writable', traits.canWrite),
    allowHalfOpen: flag('allowHalfOpen', true),
    decodeStrings: false,
    readableObjectMode: packets,
    readableHighWaterMark: highWaterMark ?? (packets ? BUFFERED_PACKETS : CHUNK),
    writableHighWaterMark: highWaterMark ?? CHUNK,
  }
}

class DescriptorStream extends Duplex implements FdStream {
  readonly fd: number
  readonly #autoClose: boolean
  readonly #traits: DescriptorTraits
  readonly #hasMessages: boolean
  readonly #reader: EvIo
  readonly #writer: EvIo
  readonly #stopListening: (() => void) | undefined
  #hangUpCheck: EvTimer | undefined
  readonly #outbox: Outbox
  /** The callback of the write that is under way. */
  #writeDone: Done | undefined
  /** Set while the callbacks of the writes that `destroy` has cut short are called. */
  #cutShort: Error | undefined
  #fullChunks = 0

  constructor(source: Descriptor, options: Partial<FdStreamOptions>) {
    const fd = descriptorNumber(source)
    const traits = native.streamTraits(fd)
    const { autoClose, ...settings } = readSettings(source, traits, options)
    super(settings)
    this.fd = fd
    this.#autoClose = autoClose
    this.#traits = traits
    this.#hasMessages = settings.readableObjectMode || traits.medium === native.MEDIUM_MESSAGES
    this.#outbox = new Outbox(!this.#hasMessages)
    const stoppedWatcher = (events: number, proceed: (this: this) => void): EvIo => {
      const watcher = sharedLoop().io(source, events, (_, revents) => this.#onReady(revents, proceed))
      watcher.stop()
      return watcher
    }
    this.#reader = stoppedWatcher(READ, this.#readSome)
    this.#writer = stoppedWatcher(WRITE, this.#writeSome)
    if (traits.isBlocking) borrowFlag(fd)
    const { signal } = options
    if (signal?.aborted) this.destroy(abortError(signal))
    else if (signal) this.#stopListening = onAbort(signal, () => this.destroy(abortError(signal)))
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

  // `Readable` joins and splits what it has buffered, in memory that others share.
  override read(size?: number): unknown {
    const chunk: unknown = super.read(size)
    return Buffer.isBuffer(chunk) && chunk.length !== chunk.buffer.byteLength ? ownCopy(chunk) : chunk
  }

  // Failing a write through `_write`'s callback would make that the stream's own error, even after a plain `destroy()`.
  override write(chunk: unknown, encoding?: BufferEncoding | Done, callback?: Done): boolean {
    if (typeof encoding === 'function') return this.write(chunk, undefined, encoding)
    const done =
      typeof callback === 'function'
        ? (error?: Error | null) => callback(error ?? this.#cutShort ?? error)
        : undefined
    return super.write(chunk, encoding as BufferEncoding, done)
  }

  // Never reads before the descriptor is ready: a FIFO that has had no writer yet would read as ended.
  override _read(): void {
    this.#reader.start()
  }

  override _write(chunk: Chunk, encoding: BufferEncoding, done: Done): void {
    const isShortText = typeof chunk === 'string' && encoding === 'utf8' && chunk.length < SHORT_TEXT
    if (isShortText && !this.#hasMessages) this.#sendText(chunk, done)
    else this.#send([bytesOf({ chunk, encoding })], done)
  }

  override _writev(writes: Write[], done: Done): void {
    this.#send(writes.map(bytesOf), done)
  }

  override _final(done: Done): void {
    native.endWriting(this.fd)
    done()
  }

  override _destroy(error: Error | null, done: Done): void {
    this.#stopListening?.()
    this.#reader.stop()
    const writeDone = this.#stopWriting()
    // After EBADF the number may be another's by now.
    const isStillOurs = !hasCode(error, 'EBADF')
    if (this.#traits.isBlocking) giveFlagBack(this.fd, isStillOurs)
    let closeError: Error | null = null
    try {
      if (this.#autoClose && isStillOurs) closeFd(this.fd)
    } catch (thrown) {
      closeError = thrown as Error
    }
    if (writeDone) {
      this.#cutShort = Object.assign(new Error('The stream was destroyed'), { code: 'ERR_STREAM_DESTROYED' })
      writeDone(error)
      this.#cutShort = undefined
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
    let chunk: Buffer | number
    try {
      chunk = (this.#hasMessages ? readMessage : readBytes)(this.fd, this.#traits.medium)
    } catch (error) {
      this.destroy(error as Error)
      return false
    }
    if (typeof chunk === 'number') {
      if (chunk !== INPUT_NOTHING) this.#endReading(chunk === INPUT_HANG_UP)
      return false
    }
    // Read first: a listener may transfer the chunk away.
    const isFull = chunk.length === CHUNK && !this.#hasMessages
    if (isFull && ++this.#fullChunks === CHUNKS_BEFORE_WIDENING) native.widenPipe(this.fd, 2 * CHUNK)
    if (chunk.length === 0 && !this.readableObjectMode) return false
    if (!this.push(chunk) && this.readableLength >= Math.max(this.readableHighWaterMark, 1))
      this.#reader.stop()
    return isFull && this.#reader.isActive
  }

  #endReading(hasHungUp: boolean): void {
    this.#reader.stop()
    if (hasHungUp) this.allowHalfOpen = false
    this.push(null)
  }

  /** Making a `Buffer` of a line costs a good part of what writing it does. */
  #sendText(text: string, done: Done): void {
    let written: number | null
    try {
      written = native.streamWriteText(this.fd, text, this.#traits.medium)
    } catch (error) {
      return done(error as Error)
    }
    if (written === null) done(null)
    else this.#send([Buffer.from(text).subarray(written)], done)
  }

  #send(chunks: Buffer[], done: Done): void {
    for (const chunk of chunks) this.#outbox.add(chunk)
    this.#writeDone = done
    this.#writeSome()
  }

  #writeSome(): void {
    let failure: Error | null = null
    try {
      if (!this.#outbox.flush(this.fd, this.#traits.medium)) return this.#awaitRoom()
    } catch (error) {
      failure = error as Error
    }
    this.#stopWriting()?.(failure)
  }

  #awaitRoom(): void {
    this.#writer.start()
    const loop = this.#writer.getLoop()
    if (this.#traits.medium === native.MEDIUM_TERMINAL && loop.backend() === BACKEND_SELECT)
      this.#hangUpCheck ??= loop.timer(HANG_UP_CHECK, HANG_UP_CHECK, () => this.#writeSome()).unref()
  }

  /** Returns the callback of the write that was under way. */
  #stopWriting(): Done | undefined {
    const done = this.#writeDone
    this.#writer.stop()
    this.#hangUpCheck?.stop()
    this.#outbox.clear()
    this.#writeDone = this.#hangUpCheck = undefined
    return done
  }
}

/** A `Duplex` with backpressure on a FIFO, terminal, device or socket, which is non-blocking meanwhile. It uses no pool thread. */
export function createFdStream(fd: Descriptor, options?: FdStreamOptions, common?: Options): FdStream {
  const settings = readOptions(options, common)
  const stream = new DescriptorStream(fd, settings)
  return settings.ref ? stream : stream.unref()
}
