import type { Data } from '../../children/decoding.js'
import type { ExitEvent, OutputEvent } from '../../children/events.js'
import type { AsyncChild } from './types.js'

type Event = OutputEvent<Data> | ExitEvent
export type Result = IteratorResult<Event, undefined>

export const DONE: IteratorReturnResult<undefined> = Object.freeze({ done: true, value: undefined })

/** @internal One loop over a child. While it is open, `wait` leaves the output to it. */
export class ChildIterator implements AsyncIterableIterator<Event> {
  readonly #child: AsyncChild<Data>
  readonly #stopsChild: boolean
  readonly #countLoop: (change: 1 | -1) => void
  #state: 'new' | 'open' | 'closed' = 'new'

  constructor(child: AsyncChild<Data>, stopsChild: boolean, countLoop: (change: 1 | -1) => void) {
    this.#child = child
    this.#stopsChild = stopsChild
    this.#countLoop = countLoop
  }

  /** A loop that runs to the end is never closed, but by then there is no output to leave to it. */
  next(): Promise<Result> {
    return this.#state === 'closed' ? Promise.resolve(DONE) : this.#child.next()
  }

  async return(): Promise<Result> {
    if (this.#state === 'open') this.#countLoop(-1)
    this.#state = 'closed'
    return this.#stopsChild ? this.#child.return() : DONE
  }

  /** A `for await` begins with this. A caller of `next` alone may never say that it is done. */
  [Symbol.asyncIterator](): this {
    if (this.#state === 'new') {
      this.#state = 'open'
      this.#countLoop(1)
    }
    return this
  }
}
