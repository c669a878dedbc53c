// The private half of an `EvLoop`. Native code never calls a watcher's callback: this class pulls one event at a time
// from the binding, finds the watcher by its slot, and calls it. So a callback may throw, nest a run or close the
// loop.

import type { LoopId, LoopRole, Pulled, WatcherHandle } from '../../index.js'
import { evError } from '../support/errors.js'
import { native } from '../runtime/native.js'
import { runtime } from '../runtime/facts.js'
import type { Context } from './context.js'
import { Journal } from './journal.js'
import { type NeverRanRecord, neverRan } from './never-ran.js'
import { type WatcherList, openLoops } from './open-loops.js'
import { type ErrorHandler, type LoopWatcher, deliver, release, reschedule } from './protocol.js'
import { reserveStack, withRoomForCallbacks } from './stack.js'

const { Again, Done, Events, Reschedule } = native.Pulled
const INDEX_MASK = 2 ** native.HANDLE_INDEX_BITS - 1
const LOWEST_OPTIONS = native.Ev.MINPRI * 2

function readOnly(core: LoopCore): Error {
  return core.isClosed
    ? evError('ERR_EV_LOOP_CLOSED', 'The loop is closed')
    : evError('ERR_EV_INVALID_STATE', 'A reschedule callback must not change its loop')
}

/** One of the binding's functions that put events into the journal. */
type Pull = (id: LoopId) => Pulled

/** A loop, and the settings that every kind of watcher has. Watchers without a context share these, to be smaller. */
export interface WatcherConfig {
  readonly core: LoopCore
  /** As the binding takes them: twice the priority, plus 1 for keepalive. */
  readonly options: number
  /** The async context of the code that gave the watcher its handle, if there was anything in it. */
  readonly context: Context | undefined
}

/** Whoever drives a loop from outside. */
export interface Driver {
  readonly isDriving: boolean
  /** The loop has got its first watcher, or lost its last. */
  hasWatchersChanged(): void
  closed(): void
}

/** A native loop, and the watchers that have a slot in it. It pulls events and calls the callbacks. */
export class LoopCore {
  readonly id: LoopId
  readonly journal: Journal = new Journal()
  /** The `EvLoop`. */
  readonly owner: object
  driver: Driver | undefined
  depth = 0
  isClosed = false
  /** By slot. This is what keeps an active or pending watcher from being collected. */
  #watchers: (LoopWatcher | undefined)[] = []
  readonly #configs: WatcherConfig[] = []
  readonly #watcherList: WatcherList = {
    activeWatchers: () => this.#watchers.filter((it) => it?.isActive) as LoopWatcher[],
  }
  /** Until it is first run, attached or embedded. An internal loop has none. */
  #neverRanRecord: NeverRanRecord | undefined
  #watcherCount = 0
  #isRescheduling = false
  #lastIteration = 0

  constructor(owner: object, flags: number, role: LoopRole) {
    this.owner = owner
    this.id = native.loopOpen(this.journal.cells.buffer, flags, role, process.env.LIBEV_FLAGS)
    if (role !== native.LoopRole.Internal)
      this.#neverRanRecord = neverRan.newRecord(this.id, role === native.LoopRole.Default)
    openLoops.add(this, this.id, role === native.LoopRole.Internal ? undefined : this.#watcherList)
  }

  /** Whether its keepalive watchers keep the process alive. */
  get isDriven(): boolean {
    return this.depth > 0 || (this.driver?.isDriving ?? false)
  }

  /** It is being run, attached or embedded. */
  markStarted(): void {
    if (this.#neverRanRecord) neverRan.forget(this.id)
    this.#neverRanRecord = undefined
  }

  get hasWatchers(): boolean {
    return this.#watcherCount > 0
  }

  get iteration(): number {
    return this.isClosed ? this.#lastIteration : native.loopIteration(this.id)
  }

  /** The id, if the loop may be changed now. */
  writable(): LoopId {
    if (this.isClosed || this.#isRescheduling) throw readOnly(this)
    return this.id
  }

  /** Calls a reschedule callback, during which the loop is read-only. */
  rescheduling<Result>(callback: () => Result): Result {
    this.#isRescheduling = true
    try {
      return callback()
    } finally {
      this.#isRescheduling = false
    }
  }

  config(options: number, context?: Context): WatcherConfig {
    if (context !== undefined) return { core: this, options, context }
    return (this.#configs[options - LOWEST_OPTIONS] ??= { core: this, options, context })
  }

  addWatcher(handle: WatcherHandle, watcher: LoopWatcher): void {
    this.#watchers[handle & INDEX_MASK] = watcher
    if (this.#watcherCount++ === 0) this.#onFirstWatcher()
  }

  #onFirstWatcher(): void {
    this.driver?.hasWatchersChanged()
    if (this.#neverRanRecord) neverRan.expect(this.#neverRanRecord)
  }

  removeWatcher(handle: WatcherHandle): void {
    this.#watchers[handle & INDEX_MASK] = undefined
    if (--this.#watcherCount === 0) this.driver?.hasWatchersChanged()
  }

  /**
   * Delivers the next event, from the journal or from `pull`, and returns what was pulled.
   * Without `onError`, a callback's exception is thrown.
   */
  step(pull: Pull, onError?: ErrorHandler): Pulled {
    const { journal } = this
    const outcome = journal.untaken > 0 ? Events : pull(this.id)
    if (outcome !== Events && outcome !== Reschedule) return outcome
    const at = journal.take()
    const slot = journal.cells[at]! | 0
    const watcher = this.#watchers[slot >>> 1]
    if (outcome === Reschedule) watcher?.[reschedule]?.(onError)
    else watcher?.[deliver](journal.cells[at + 1]! >>> 0, (slot & 1) === 1, onError)
    return outcome
  }

  run(flags: number): boolean {
    return withRoomForCallbacks(() => this.#run(flags))
  }

  #run(flags: number): boolean {
    const id = this.writable()
    const level = native.runEnter(id, flags, runtime.mayBeTerminated)
    this.markStarted()
    this.depth++
    try {
      while (!this.isClosed) {
        const outcome = this.step(native.runNext)
        if (outcome === Done) break
        // V8 notices that a Worker is being terminated when a function is entered.
        if (outcome === Again) reserveStack(0)
      }
    } finally {
      this.depth--
      if (!this.isClosed) native.runLeave(this.id, level)
    }
    return !this.isClosed && native.loopIsAlive(id)
  }

  /** Carries out the steps that `pull` gives without a poll. */
  drain(pull: Pull): void {
    withRoomForCallbacks(() => this.#drain(pull))
  }

  #drain(pull: Pull): void {
    this.writable()
    while (!this.isClosed && this.step(pull) !== Done);
  }

  close(): void {
    if (this.isClosed) return
    this.#lastIteration = native.loopIteration(this.writable())
    openLoops.close(this, this.id)
    this.isClosed = true
    this.#watcherList.activeWatchers = undefined
    for (const watcher of this.#watchers) watcher?.[release]()
    this.#watchers = []
    this.driver?.closed()
  }
}
