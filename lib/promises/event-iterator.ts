import { abortError } from '../support/errors.js'
import { onAbort } from '../runtime/abort.js'
import type { EvLoop } from '../loop.js'
import type { EvWatcher } from '../watchers/watcher.js'
import type { Options } from './options.js'
import { sharedLoop } from './shared-loop.js'

/** What a watcher has seen and nobody has read yet. It must not grow with the number of events. */
export interface Backlog<Value> {
  /** Takes the next value, if there is one. */
  take(): Value | undefined
}

interface Reader<Value> {
  resolve(result: IteratorResult<Value, undefined>): void
  reject(error: Error): void
}

const DONE = Object.freeze({ done: true, value: undefined })

/** Watches from its creation, so that nothing is missed, but keeps the process alive only once it is read. */
export class EventIterator<Value> implements AsyncIterableIterator<Value> {
  readonly #backlog: Backlog<Value>
  readonly #readers: Reader<Value>[] = []
  readonly #stopListening: (() => void) | undefined
  readonly #ref: boolean
  #watcher: EvWatcher | undefined
  /** An abort that the next reader is to hear of. */
  #error: Error | undefined

  /** The watcher's callback adds to `backlog`, and then calls `notify`. */
  constructor(
    { signal, ref }: Options & { ref: boolean },
    backlog: Backlog<Value>,
    create: (loop: EvLoop, notify: () => void) => EvWatcher,
  ) {
    this.#backlog = backlog
    this.#ref = ref
    if (signal?.aborted) {
      this.#error = abortError(signal)
      return
    }
    this.#watcher = create(sharedLoop(), () => this.#serve()).unref()
    this.#stopListening = signal && onAbort(signal, () => this.#end(abortError(signal)))
  }

  next(): Promise<IteratorResult<Value, undefined>> {
    return new Promise((resolve, reject) => {
      this.#watcher?.keepalive(this.#ref)
      this.#readers.push({ resolve, reject })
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

  #end(error: Error | undefined): void {
    this.#error = error
    if (this.#watcher) {
      this.#stopListening?.()
      this.#watcher.stop()
      this.#watcher = undefined
    }
    this.#serve()
  }

  #serve(): void {
    while (this.#readers.length > 0) {
      const value = this.#watcher && this.#backlog.take()
      if (this.#watcher && value === undefined) return
      const reader = this.#readers.shift()!
      if (this.#error) reader.reject(this.#error)
      else reader.resolve(value === undefined ? DONE : { done: false, value })
      this.#error = undefined
    }
  }
}

/** A backlog of one value. */
export class Latest<Value> implements Backlog<Value> {
  value: Value | undefined

  take(): Value | undefined {
    const { value } = this
    this.value = undefined
    return value
  }
}
