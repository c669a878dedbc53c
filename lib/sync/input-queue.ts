import { Outbox } from '../bytes/outbox.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { hasCode } from '../support/errors.js'
import type { EvWatcher } from '../watchers/watcher.js'
import { type Watchable, unwatch } from './standing.js'

/** What a child has yet to be given. */
export class InputQueue implements Watchable {
  readonly #id: number
  readonly #outbox = new Outbox(true)
  /** `undefined` once closed. */
  fd: number | undefined
  hasEnded = false
  /** Whether a wait has found room since the last write. */
  isReady = false

  constructor(id: number, fd: number) {
    this.#id = id
    this.fd = fd
  }

  /** The bytes that are waiting. */
  get length(): number {
    return this.#outbox.length
  }

  watch(loop: EvLoop): EvWatcher {
    return loop.io(this.fd!, native.Ev.WRITE, () => (this.isReady = true))
  }

  add(bytes: Uint8Array): void {
    if (this.fd === undefined || bytes.length === 0) return
    // A copy, since the caller may fill its buffer anew.
    this.#outbox.add(Buffer.from(bytes))
    this.flush()
  }

  /** A thread writes what is left, so that the child gets it though nobody calls `next`. */
  end(): void {
    this.hasEnded = true
    if (this.fd === undefined) return
    unwatch(this)
    this.fd = undefined
    native.spawnEndInput(this.#id, Buffer.concat(this.#outbox.takeAll()))
  }

  /** Writes as much as the pipe takes. */
  flush(): void {
    this.isReady = false
    try {
      if (this.fd !== undefined) this.#outbox.flush(this.fd, native.MEDIUM_CHANNEL)
    } catch (error) {
      // The child wants no more, and its status will say whether that is a failure.
      if (!hasCode(error, 'EPIPE')) throw error
      this.close()
    }
  }

  close(): void {
    unwatch(this)
    if (this.fd !== undefined) native.spawnClosePipe(this.#id, 0)
    this.fd = undefined
    this.#outbox.clear()
  }
}
