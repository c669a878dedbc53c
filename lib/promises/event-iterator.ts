// The async iterator behind `ticks`, `signals` and `changes`. Its watchers add to a backlog of constant size, and
// each `next()` takes from that, so a slow reader makes nothing grow.

import { Queue } from '../support/queue.js'
import type { MergedOptions, Options } from './options.js'
import { type PublicFunction, CallSite } from './call-site.js'
import { type StartWatchers, WatcherGroup } from './watcher-group.js'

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
  #group: WatcherGroup | undefined
  /** An abort or a timeout that the next reader is to hear of. */
  #error: Error | undefined

  /** The watchers' callbacks add to `backlog`, and then call `notify`. */
  constructor(
    caller: PublicFunction,
    options: MergedOptions<Options>,
    backlog: Backlog<Value>,
    start: (...parameters: [...Parameters<StartWatchers>, notify: () => void]) => void,
  ) {
    const callSite = new CallSite(caller)
    this.#backlog = backlog
    this.#ref = options.ref
    this.#timeout = options.timeout()
    this.#error = callSite.attachStack(options.abortedError())
    if (this.#error) return
    this.#group = new WatcherGroup(
      options,
      (loop, add) => start(loop, add, () => this.#serve()),
      (error) => this.#end(callSite.attachStack(error)),
    )
    this.#group.keepalive(false)
  }

  next(): Promise<IteratorResult<Value, undefined>> {
    return new Promise((resolve, reject) => {
      this.#group?.keepalive(this.#ref)
      if (this.#readers.push({ resolve, reject }) === 1) this.#group?.setTimeout(this.#timeout)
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
    this.#group?.stop()
    this.#group = undefined
    this.#serve()
  }

  #serve(): void {
    while (this.#readers.length > 0) {
      const value = this.#group && this.#backlog.take()
      if (this.#group && value === undefined) return
      const reader = this.#readers.shift()!
      this.#group?.setTimeout(this.#readers.length > 0 ? this.#timeout : undefined)
      if (this.#error) reader.reject(this.#error)
      else reader.resolve(value === undefined ? DONE : { done: false, value })
      this.#error = undefined
    }
  }
}
