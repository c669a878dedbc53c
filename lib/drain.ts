import type { Descriptor } from './descriptors.js'
import { OpenFile } from './open-file.js'
import { native } from './runtime/native.js'

/** @internal A wait until a terminal has sent its output. A thread of the binding does the waiting. */
export class Drain {
  /** A descriptor that becomes readable when the wait is over. It is `null` if all was sent from the start. */
  readonly waker: number | null
  readonly #file: OpenFile

  constructor(source: Descriptor) {
    this.#file = new OpenFile(source)
    this.waker = native.startDrain(this.#file.fd)
    if (this.waker !== null) native.closeAtExit(this.waker, true)
  }

  /** Throws if the wait is over because the terminal has hung up or been closed. */
  check(): void {
    native.getTerminal(this.#file.number('tcdrain'))
  }

  /** Must be called once, however the wait has ended. */
  end(): void {
    if (this.waker === null) return
    native.closeAtExit(this.waker, false)
    native.endDrain(this.waker)
  }
}
