import { Outbox } from '../bytes/outbox.js'
import { native } from '../runtime/native.js'
import { hasCode } from '../support/errors.js'

/** What a child has yet to be given. */
export class InputQueue {
  readonly #pid: number
  readonly #outbox = new Outbox(true)
  /** `undefined` once closed. */
  fd: number | undefined
  hasEnded = false

  constructor(pid: number, fd: number) {
    this.#pid = pid
    this.fd = fd
  }

  /** The bytes that are waiting. */
  get length(): number {
    return this.#outbox.length
  }

  add(bytes: Uint8Array): void {
    if (this.fd === undefined || bytes.length === 0) return
    // A copy, since the caller may fill its buffer anew.
    this.#outbox.add(Buffer.from(bytes))
    this.flush()
  }

  end(): void {
    this.hasEnded = true
    this.flush()
  }

  /** Writes as much as the pipe takes. */
  flush(): void {
    try {
      if (this.#outbox.flush(this.fd!, native.MEDIUM_CHANNEL) && this.hasEnded) this.close()
    } catch (error) {
      // The child wants no more, and its status will say whether that is a failure.
      if (!hasCode(error, 'EPIPE')) throw error
      this.close()
    }
  }

  close(): void {
    if (this.fd !== undefined) native.spawnClosePipe(this.#pid, 0)
    this.fd = undefined
    this.#outbox.clear()
  }
}
