import { hasCode } from '../support/errors.js'
import { native } from '../host/native.js'

/** What a child has yet to be given. */
export class InputQueue {
  readonly #pid: number
  /** `undefined` once closed. */
  fd: number | undefined
  /** The bytes that are waiting. */
  length = 0
  hasEnded = false
  #chunks: Uint8Array[] = []
  #next = 0

  constructor(pid: number, fd: number) {
    this.#pid = pid
    this.fd = fd
  }

  add(bytes: Uint8Array): void {
    if (this.fd === undefined || bytes.length === 0) return
    this.#chunks.push(bytes)
    this.length += bytes.length
    this.flush()
    // The caller may fill its buffer anew.
    if (this.length > 0) this.#chunks.push(Buffer.from(this.#chunks.pop()!))
  }

  end(): void {
    this.hasEnded = true
    this.flush()
  }

  /** Writes as much as the pipe takes. */
  flush(): void {
    try {
      while (this.length > 0) {
        const bytes = this.#chunks[this.#next]!
        const written = native.streamWrite(this.fd!, bytes, native.MEDIUM_CHANNEL) ?? 0
        this.length -= written
        this.#chunks[this.#next] = bytes.subarray(written)
        if (written < bytes.length) return
        if (++this.#next * 2 < this.#chunks.length) continue
        this.#chunks.splice(0, this.#next)
        this.#next = 0
      }
    } catch (error) {
      // The child wants no more, and its status will say whether that is a failure.
      if (!hasCode(error, 'EPIPE')) throw error
      return this.close()
    }
    if (this.hasEnded) this.close()
  }

  close(): void {
    if (this.fd !== undefined) native.spawnClosePipe(this.#pid, 0)
    this.fd = undefined
    this.#chunks = []
    this.length = this.#next = 0
  }
}
