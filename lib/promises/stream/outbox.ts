import { native } from '../../host/native.js'

/** Up to this many bytes, copying chunks together costs less than a system call for each. */
const MOST_JOINED = 256 * 1024

/** The chunks of one `_write` or `_writev`, as far as they have yet to go out. */
export class Outbox {
  readonly #chunks: Buffer[]
  readonly #mayJoin: boolean
  #next = 0
  /** What the next system call gets. */
  #current: Buffer | undefined

  constructor(chunks: Buffer[], mayJoin: boolean) {
    this.#chunks = chunks
    this.#mayJoin = mayJoin
  }

  /** Writes as much as the descriptor takes, and returns whether that was all. */
  flush(fd: number, medium: number): boolean {
    while (this.#current !== undefined || this.#next < this.#chunks.length) {
      const bytes = (this.#current ??= this.#take())
      const written = native.streamWrite(fd, bytes, medium)
      if (written === null) return false
      this.#current = written < bytes.length ? bytes.subarray(written) : undefined
      if (this.#current) return false
    }
    return true
  }

  #take(): Buffer {
    const [chunks, first] = [this.#chunks, this.#next]
    let length = chunks[this.#next++]!.length
    while (this.#mayJoin && length < MOST_JOINED && this.#next < chunks.length)
      length += chunks[this.#next++]!.length
    if (this.#next === first + 1) return chunks[first]!
    const joined = Buffer.concat(chunks.slice(first, this.#next), Math.min(length, MOST_JOINED))
    // The rest of the last chunk goes out by itself.
    if (length > MOST_JOINED) chunks[--this.#next] = chunks[this.#next]!.subarray(MOST_JOINED - length)
    return joined
  }
}
