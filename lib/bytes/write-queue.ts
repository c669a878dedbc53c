import type { DescriptorKind } from '../../index.js'
import { native } from '../runtime/native.js'

/** Up to this many bytes, copying chunks together costs less than a system call for each. */
const MOST_JOINED = 256 * 1024

/** Chunks on their way to a descriptor. */
export class WriteQueue {
  /** The bytes that have yet to go out. */
  length = 0
  readonly #mayJoin: boolean
  #chunks: Uint8Array[] = []
  #next = 0
  /** What the next system call gets. */
  #current: Uint8Array | undefined

  /** Without `mayJoin`, each chunk is a system call of its own. */
  constructor(mayJoin: boolean) {
    this.#mayJoin = mayJoin
  }

  add(chunk: Uint8Array): void {
    this.#chunks.push(chunk)
    this.length += chunk.length
  }

  clear(): void {
    this.#chunks = []
    this.#current = undefined
    this.length = this.#next = 0
  }

  /** Empties it, and returns what had yet to go out. */
  takeAll(): Uint8Array[] {
    const rest = [...(this.#current ? [this.#current] : []), ...this.#chunks.slice(this.#next)]
    this.clear()
    return rest
  }

  /** Writes as much as the descriptor takes, and returns whether that was all. */
  flush(fd: number, kind: DescriptorKind): boolean {
    while (this.#current !== undefined || this.#next < this.#chunks.length) {
      const bytes = (this.#current ??= this.#take())
      const written = native.streamWrite(fd, bytes, kind)
      if (written === null) return false
      this.length -= written
      this.#current = written < bytes.length ? bytes.subarray(written) : undefined
      if (this.#current) return false
    }
    return true
  }

  #take(): Uint8Array {
    const [chunks, first] = [this.#chunks, this.#next]
    let length = chunks[this.#next++]!.length
    while (this.#mayJoin && length + (chunks[this.#next]?.length ?? Infinity) <= MOST_JOINED)
      length += chunks[this.#next++]!.length
    const taken = this.#next === first + 1 ? chunks[first]! : Buffer.concat(chunks.slice(first, this.#next))
    // Not at each chunk, which would take quadratic time.
    if (2 * this.#next >= chunks.length) [this.#chunks, this.#next] = [chunks.slice(this.#next), 0]
    return taken
  }
}
