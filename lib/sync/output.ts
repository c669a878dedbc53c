import { readBytes } from '../bytes/chunks.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import type { EvWatcher } from '../watchers/watcher.js'
import { type Data, type Decoder, type Format, newDecoder } from '../children/decoding.js'
import { type Watchable, unwatch } from './standing.js'

/** No pipe holds more, so a grandchild has written the rest. */
const MOST_IN_A_PIPE = 1024 * 1024
const NUMBERS = { stdout: 1, stderr: 2 }
/** A merge holds a chunk of each child. Larger ones would not fit the cache together. */
const TEXT_CHUNK = 16 * 1024

let scratch: Buffer | undefined

/** As `readBytes`, but the next call overwrites the chunk. */
function readBriefly(fd: number, medium: number): Buffer | number {
  const length = native.streamRead(fd, (scratch ??= Buffer.allocUnsafeSlow(TEXT_CHUNK)), medium)
  return length < 0 ? length : scratch.subarray(0, length)
}

/** A pipe from a child, and what has been read from it. */
export class Output implements Watchable {
  readonly type: 'stdout' | 'stderr'
  readonly #id: number
  readonly #decoder: Decoder
  readonly #read: typeof readBytes
  /** `undefined` at its end. */
  fd: number | undefined
  /** The bytes read since everything was last taken. */
  unreadBytes = 0
  /** Whether a wait has found it readable since the last read. */
  isReady = false

  constructor(id: number, type: Output['type'], fd: number, format: Format) {
    this.#id = id
    this.type = type
    this.fd = fd
    this.#decoder = newDecoder(format)
    this.#read = this.#decoder.keepsChunks ? readBytes : readBriefly
  }

  get hasData(): boolean {
    return this.#decoder.hasData
  }

  take(): Data {
    const data = this.#decoder.take()
    if (!this.hasData) this.unreadBytes = 0
    return data
  }

  watch(loop: EvLoop): EvWatcher {
    return loop.io(this.fd!, native.Ev.READ, () => (this.isReady = true))
  }

  /** Reads one chunk, and returns whether there was one. */
  read(): boolean {
    this.isReady = false
    if (this.fd === undefined) return false
    const chunk = this.#read(this.fd, native.MEDIUM_CHANNEL)
    if (typeof chunk === 'number') {
      if (chunk !== native.INPUT_NOTHING) this.close()
      return false
    }
    this.#decoder.add(chunk)
    this.unreadBytes += chunk.length
    return true
  }

  /** Reads all that the child itself can have left, on top of the `kept` bytes. */
  readRest(kept: number): void {
    while (this.unreadBytes <= kept + MOST_IN_A_PIPE && this.read());
  }

  close(): void {
    if (this.fd === undefined) return
    unwatch(this)
    native.spawnClosePipe(this.#id, NUMBERS[this.type])
    this.fd = undefined
    this.#decoder.end()
  }
}
