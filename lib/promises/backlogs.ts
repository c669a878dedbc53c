// A backlog is what an iterator keeps of the events that arrive while nobody is asking for the next one.
import type { Backlog } from './event-iterator.js'

/** A backlog of one value. */
export class Latest<Value> implements Backlog<Value> {
  value: Value | undefined

  take(): Value | undefined {
    const { value } = this
    this.value = undefined
    return value
  }
}

/** Counts each value. They take turns, so that a storm of one does not hide another. */
export class Counts<Value> implements Backlog<Value> {
  readonly #counts = new Map<Value, number>()

  add(value: Value): void {
    this.#counts.set(value, (this.#counts.get(value) ?? 0) + 1)
  }

  take(): Value | undefined {
    const [first] = this.#counts
    if (first === undefined) return undefined
    const [value, count] = first
    this.#counts.delete(value)
    if (count > 1) this.#counts.set(value, count - 1)
    return value
  }
}
