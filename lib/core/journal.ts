// Crossing into Rust costs more than starting a timer or delivering an event. So timer calls are noted here with
// their times, and events come in batches. `settle` brings the binding up to date, before anything else is asked of it.
// src/binding/journal.rs and steps.rs are the other half.
import type { AsyncResource } from 'node:async_hooks'
import { performance } from 'node:perf_hooks'

import { native } from '../runtime/native.js'
import { type NotedTimer, started, stopped } from './protocol.js'
import { reserveStack } from './stack.js'

const { ENTRY_SIZE, ENTRY_ACTION, ENTRY_HANDLE, ENTRY_OPTIONS, ENTRY_MOMENT, ENTRY_AFTER, ENTRY_REPEAT } =
  native
const { ACTION_START, ACTION_RESTART, ACTION_STOP } = native
const ACTION_NONE = 0
const MOST_ENTRIES = 256
const MOST_EVENTS = 256
const FRESH_MEASURES = 32

/** Taken now, and from the class, where fake timers do not reach. */
const milliseconds: () => number = (Object.getPrototypeOf(performance).now ?? performance.now).bind(
  performance,
)

/** The first measures are too slow to keep timers in their order to the microsecond. */
function compareClocks(): void {
  if (native.compareClocks(milliseconds() / 1000)) return
  for (let count = 0; count < FRESH_MEASURES; count++) native.compareClocks(milliseconds() / 1000)
}

/** One of the binding's functions that fill an array with events. */
export type Pull = (id: number, events: Uint32Array, room: number) => number

/** It is about one loop at a time. */
class Journal {
  /** That loop, or 0 if nothing is owed to the binding. */
  #id = 0
  readonly #entries = new Float64Array(MOST_ENTRIES * ENTRY_SIZE)
  /** By entry: who gets its result, and for a start, in which context. */
  readonly #timers = Array<NotedTimer | undefined>(MOST_ENTRIES).fill(undefined)
  readonly #contexts = Array<AsyncResource | undefined>(MOST_ENTRIES).fill(undefined)
  #length = 0
  #willSettle = false

  /** In pairs, as the binding gives them. */
  readonly events = new Uint32Array(2 * MOST_EVENTS)
  /** How many of them can be relied on, and how many have been handed out. */
  #known = 0
  #taken = 0
  /** It shrinks where callbacks keep outdating the batch. */
  #room = 2

  /** Returns the entry's position. */
  noteStart(
    id: number,
    timer: NotedTimer,
    options: number,
    after: number,
    repeat: number,
    context: AsyncResource | undefined,
  ): number {
    const position = this.#add(id, ACTION_START, 0, options, repeat)
    this.#entries[position * ENTRY_SIZE + ENTRY_AFTER] = after
    this.#timers[position] = timer
    this.#contexts[position] = context
    return position
  }

  /** Takes a start back, which the binding then never hears of. Returns the seconds that were left. */
  strikeStart(position: number): number {
    const [entries, at] = [this.#entries, position * ENTRY_SIZE]
    entries[at + ENTRY_ACTION] = ACTION_NONE
    this.#timers[position] = this.#contexts[position] = undefined
    if (position === this.#length - 1) this.#length = position
    return entries[at + ENTRY_AFTER]! - (milliseconds() / 1000 - entries[at + ENTRY_MOMENT]!)
  }

  noteRestart(id: number, handle: number, options: number, repeat: number): void {
    this.#add(id, ACTION_RESTART, handle, options, repeat)
    // The timer may be among the pending ones, as for a stop.
    this.#known = 0
  }

  noteStop(id: number, timer: NotedTimer, handle: number): void {
    this.#timers[this.#add(id, ACTION_STOP, handle, 0, 0)] = timer
    this.#known = 0
  }

  /** How many events the current batch has. */
  get batchSize(): number {
    return this.#known
  }

  /** Returns the position in `events` of the loop's next one, or else a `STEP_*` value. */
  next(id: number, pull: Pull): number {
    if (this.#taken < this.#known && id === this.#id) return 2 * this.#taken++
    this.settle()
    const count = pull(id, this.events, this.#room)
    if (count < 0) return count
    this.#id = id
    this.#known = count
    this.#taken = 1
    return 0
  }

  settle(): void {
    const id = this.#id
    if (id === 0) return
    const [taken, length] = [this.#taken, this.#length]
    if (taken > 1 || length > 0) reserveStack()
    this.#id = this.#known = this.#taken = this.#length = 0
    if (taken > 0) this.#room = Math.min(2 * taken, MOST_EVENTS)
    if (taken > 1) native.takeForecast(id, taken - 1)
    if (length > 0) this.#apply(id, length)
  }

  #add(id: number, action: number, handle: number, options: number, repeat: number): number {
    if (id !== this.#id || this.#length === MOST_ENTRIES) this.#begin(id)
    if (!this.#willSettle) this.#settleSoon()
    const [entries, at] = [this.#entries, this.#length * ENTRY_SIZE]
    entries[at + ENTRY_ACTION] = action
    entries[at + ENTRY_HANDLE] = handle
    entries[at + ENTRY_OPTIONS] = options
    entries[at + ENTRY_MOMENT] = milliseconds() / 1000
    entries[at + ENTRY_REPEAT] = repeat
    return this.#length++
  }

  #begin(id: number): void {
    this.settle()
    this.#id = id
  }

  /** Before the runtime waits again, for an attached loop may have to wake it. */
  #settleSoon(): void {
    this.#willSettle = true
    void Promise.resolve().then(this.#settleNow)
  }

  readonly #settleNow = (): void => {
    this.#willSettle = false
    this.settle()
  }

  #apply(id: number, length: number): void {
    const entries = this.#entries
    compareClocks()
    native.applyJournal(id, entries, length)
    for (let position = 0; position < length; position++) {
      const timer = this.#timers[position]
      if (timer === undefined) continue
      const result = entries[position * ENTRY_SIZE + ENTRY_HANDLE]!
      if (entries[position * ENTRY_SIZE + ENTRY_ACTION] === ACTION_STOP) timer[stopped](result)
      else timer[started](result, this.#contexts[position])
      this.#timers[position] = this.#contexts[position] = undefined
    }
  }
}

export const journal: Journal = new Journal()
