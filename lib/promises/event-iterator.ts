import { Queue } from '../support/queue.js'
import type { GivenOptions, Options } from './options.js'
import { type Entry, Origin } from './origin.js'
import { type Start, Watch } from './watch.js'

/** An iterator of events. Leaving a `for await` or a `using` stops its watching, as `return()` does. */
export interface EventIterator<Value> extends AsyncIterableIterator<Value> {
  return(): Promise<IteratorResult<Value, undefined>>
  [Symbol.asyncDispose](): Promise<void>
  [Symbol.dispose](): void
}

/** @internal What watchers have seen and nobody has read yet. It must not grow with the number of events. */
export interface Backlog<Value> {
  /** Takes the next value, if there is one. */
  take(): Value | undefined
}

interface Reader<Value> {
  resolve(result: IteratorResult<Value, undefined>): void
  reject(error: Error): void
}

const DONE = Object.freeze({ done: true, value: undefined })

/** @internal Watches from its creation, so that nothing is missed, but keeps the process alive only once it is read. */
export class WatchingIterator<Value> implements EventIterator<Value> {
  readonly #backlog: Backlog<Value>
  readonly #readers = new Queue<Reader<Value>>()
  readonly #ref: boolean
  readonly #timeout: number | undefined
  #watch: Watch | undefined
  /** An abort or a timeout that the next reader is to hear of. */
  #error: Error | undefined

  /** The watchers' callbacks add to `backlog`, and then call `notify`. */
  constructor(
    entry: Entry,
    options: GivenOptions<Options>,
    backlog: Backlog<Value>,
    start: (...parameters: [...Parameters<Start>, notify: () => void]) => void,
  ) {
    const origin = new Origin(entry)
    this.#backlog = backlog
    this.#ref = options.ref
    this.#timeout = options.timeout()
    this.#error = origin.blame(options.abortion())
    if (this.#error) return
    this.#watch = new Watch(
      options,
      (loop, add) => start(loop, add, () => this.#serve()),
      (error) => this.#end(origin.blame(error)),
    )
    this.#watch.keepalive(false)
  }

  next(): Promise<IteratorResult<Value, undefined>> {
    return new Promise((resolve, reject) => {
      this.#watch?.keepalive(this.#ref)
      if (this.#readers.push({ resolve, reject }) === 1) this.#watch?.limit(this.#timeout)
      this.#serve()
    })
  }

  async return(): Promise<IteratorResult<Value, undefined>> {
    this.#end(undefined)
    return DONE
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#end(undefined)
  }

  [Symbol.dispose](): void {
    this.#end(undefined)
  }

  #end(error: Error | undefined): void {
    this.#error = error
    this.#watch?.stop()
    this.#watch = undefined
    this.#serve()
  }

  #serve(): void {
    while (this.#readers.length > 0) {
      const value = this.#watch && this.#backlog.take()
      if (this.#watch && value === undefined) return
      const reader = this.#readers.shift()!
      this.#watch?.limit(this.#readers.length > 0 ? this.#timeout : undefined)
      if (this.#error) reader.reject(this.#error)
      else reader.resolve(value === undefined ? DONE : { done: false, value })
      this.#error = undefined
    }
  }
}
