// A child's output is read only once what was read before has been taken. So a slow reader makes the child wait, and
// memory does not grow.
import type { DescriptorKind } from '../../index.js'
import { type ReadResult, readBytes } from '../bytes/chunks.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import type { EvIo } from '../watchers/io.js'
import { type Data, type Decoder, type Format, newDecoder } from './decoding.js'

/** No pipe holds more, so a grandchild has written the rest. */
export const MOST_IN_A_PIPE: number = 1024 * 1024
/** A merge holds a chunk of each child. Larger ones would not fit the cache together. */
const TEXT_CHUNK = 16 * 1024

let scratch: Buffer | undefined

/** As `readBytes`, but the next call overwrites the chunk. */
function readIntoScratch(fd: number, kind: DescriptorKind): ReadResult {
  const length = native.streamRead(fd, (scratch ??= Buffer.allocUnsafeSlow(TEXT_CHUNK)), kind)
  return typeof length === 'number' ? scratch.subarray(0, length) : length
}

/** A pipe or a pty from a child, and what has been read from it. */
export class Output {
  readonly type: 'stdout' | 'stderr'
  readonly #kind: DescriptorKind
  readonly #decoder: Decoder
  readonly #read: typeof readBytes
  readonly #close: () => void
  /** `undefined` at its end. */
  #fd: number | undefined
  #watcher: EvIo | undefined
  /** The bytes read since everything was last taken. */
  unreadBytes = 0

  /** The binding owns the descriptor, and `close` has it closed. */
  constructor(type: Output['type'], fd: number, kind: DescriptorKind, format: Format, close: () => void) {
    this.type = type
    this.#fd = fd
    this.#kind = kind
    this.#close = close
    this.#decoder = newDecoder(format)
    this.#read = this.#decoder.keepsChunks ? readBytes : readIntoScratch
  }

  get hasData(): boolean {
    return this.#decoder.hasData
  }

  get hasEnded(): boolean {
    return this.#fd === undefined
  }

  take(): Data {
    const data = this.#decoder.take()
    if (!this.hasData) this.unreadBytes = 0
    return data
  }

  /** Reads as the pipe becomes readable, but only while all is taken. So the rest stays in the pipe. */
  watch(loop: EvLoop, onRead: (output: Output) => void): void {
    if (this.#watcher || this.#fd === undefined || this.hasData) return
    const onReadable = (): void => {
      if (this.hasData) return this.unwatch()
      const limit = this.unreadBytes + MOST_IN_A_PIPE
      while (this.#readChunk() && !this.hasData && this.unreadBytes < limit);
      onRead(this)
    }
    // Of two that are ready together, the output comes before the errors.
    const priority = this.type === 'stdout' ? 1 : 0
    this.#watcher = loop.io(this.#fd, native.Ev.READ, onReadable, undefined, priority).unref()
  }

  unwatch(): void {
    this.#watcher?.stop()
    this.#watcher = undefined
  }

  /** Reads what is there, until more than `limit` bytes are unread. */
  readUpTo(limit: number): void {
    while (this.unreadBytes <= limit && this.#readChunk());
  }

  /** No more is read. It must come before the binding closes the descriptor. */
  end(): void {
    if (this.#fd === undefined) return
    this.unwatch()
    this.#fd = undefined
    this.#decoder.end()
  }

  /** Returns whether there was one. */
  #readChunk(): boolean {
    if (this.#fd === undefined) return false
    const chunk = this.#read(this.#fd, this.#kind)
    if (chunk === null) return false
    if (typeof chunk === 'string') {
      this.end()
      this.#close()
      return false
    }
    this.#decoder.add(chunk)
    this.unreadBytes += chunk.length
    return true
  }
}
