import type { AsyncResource } from 'node:async_hooks'

import { refusal } from '../support/errors.js'
import { native } from '../runtime/native.js'
import { runtime } from '../runtime/facts.js'
import { type Pull, journal } from './journal.js'
import { openLoops } from './open-loops.js'
import { type ErrorHandler, type Member, deliver, handleOf, release, reschedule } from './protocol.js'
import { SlotTable } from './slot-table.js'
import { reserveStack, withRoomForCallbacks } from './stack.js'

const { STEP_AGAIN, STEP_DONE, STEP_RESCHEDULE } = native
const INDEX_MASK = 2 ** native.HANDLE_INDEX_BITS - 1
const LOWEST_OPTIONS = native.Ev.MINPRI * 2
/** A loop this full could refuse a start, which must throw at the call. */
const NEARLY_FULL = INDEX_MASK / 4
/** More watchers than this do not fit the processor's cache. */
const CROWD = 16_384

function readOnly(core: LoopCore): Error {
  return core.isClosed
    ? refusal('ERR_EV_LOOP_CLOSED', 'The loop is closed')
    : refusal('ERR_EV_INVALID_STATE', 'A reschedule callback must not change its loop')
}

/** A loop, and the settings that every kind of watcher has. Watchers share these, to be smaller. */
export interface Lane {
  readonly core: LoopCore
  /** As the binding takes them: twice the priority, plus 1 for keepalive. */
  readonly options: number
}

/** Whoever drives a loop from outside. */
export interface Driver {
  /** The loop has got its first watcher, or lost its last. */
  occupancyChanged(): void
  closed(): void
}

/** A native loop, and the watchers that have a slot in it. It pulls events and calls the callbacks. */
export class LoopCore {
  /** Only for the journal. Anything else must go through `id`. */
  readonly unsettledId: number
  /** The `EvLoop`. */
  readonly owner: object
  driver: Driver | undefined
  depth = 0
  isClosed = false
  isSuspended = false
  /** Keeps the compiler from dropping the reads of `#fetchBatch`. */
  checksum = 0
  /** This is what keeps an active or pending watcher from being collected. */
  #members = new SlotTable<Member>()
  /** The async context of the code that started each watcher, if it had one. */
  #contexts = new SlotTable<AsyncResource>()
  readonly #lanes: Lane[] = []
  #memberCount = 0
  #isRescheduling = false
  #lastIteration = 0

  constructor(owner: object, flags: number, isDefault: boolean) {
    this.owner = owner
    this.unsettledId = native.loopOpen(flags, isDefault, process.env.LIBEV_FLAGS)
    openLoops.add(this, this.unsettledId, isDefault)
  }

  /** For a call of the binding, which is up to date with all loops afterwards. */
  get id(): number {
    journal.settle()
    return this.unsettledId
  }

  /** Whether a timer's call may be noted in the journal: it cannot be refused, and the timers' clock runs. */
  get takesNotes(): boolean {
    return !(this.isClosed || this.#isRescheduling || this.isSuspended) && this.#memberCount < NEARLY_FULL
  }

  get isOccupied(): boolean {
    return this.#memberCount > 0
  }

  get iteration(): number {
    return this.isClosed ? this.#lastIteration : native.loopIteration(this.id)
  }

  /** The id, if the loop may be changed now. */
  writable(): number {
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

  lane(options: number): Lane {
    return (this.#lanes[options - LOWEST_OPTIONS] ??= { core: this, options })
  }

  enlist(handle: number, member: Member): void {
    this.#members.set(handle & INDEX_MASK, member)
    if (this.#memberCount++ === 0) this.driver?.occupancyChanged()
  }

  delist(handle: number): void {
    this.#members.delete(handle & INDEX_MASK)
    this.#contexts.delete(handle & INDEX_MASK)
    if (--this.#memberCount === 0) this.driver?.occupancyChanged()
  }

  contextOf(handle: number): AsyncResource | undefined {
    return this.#contexts.get(handle & INDEX_MASK)
  }

  setContext(handle: number, context: AsyncResource | undefined): void {
    if (context === undefined) this.#contexts.delete(handle & INDEX_MASK)
    else this.#contexts.set(handle & INDEX_MASK, context)
  }

  /**
   * Delivers the next event that `pull` has, and returns 0; or else returns what it gave in place of one.
   * Without `onError`, a callback's exception is thrown.
   */
  step(pull: Pull, onError?: ErrorHandler): number {
    const at = journal.next(this.unsettledId, pull)
    if (at < 0 && at !== STEP_RESCHEDULE) return at
    if (at === 0 && this.#memberCount > CROWD) this.#fetchBatch()
    const slot = journal.events[Math.max(at, 0)]!
    const member = this.#members.get(slot >>> 1)
    if (at === STEP_RESCHEDULE) member?.[reschedule]?.(onError)
    else member?.[deliver](journal.events[at + 1]!, (slot & 1) === 1, onError)
    return 0
  }

  /** In a tight loop the processor fetches many watchers at a time, where their callbacks would wait for each in turn. */
  #fetchBatch(): void {
    const [{ events, batchSize }, members] = [journal, this.#members]
    let checksum = 0
    for (let at = 0; at < 2 * batchSize; at += 2) checksum ^= members.get(events[at]! >>> 1)?.[handleOf] ?? 0
    this.checksum = checksum
  }

  run(flags: number): boolean {
    return withRoomForCallbacks(() => this.#run(flags))
  }

  #run(flags: number): boolean {
    const id = this.writable()
    const level = native.runEnter(id, flags, runtime.mayBeTerminated)
    openLoops.noteStart(id)
    this.depth++
    try {
      while (!this.isClosed) {
        const outcome = this.step(native.runNext)
        if (outcome === STEP_DONE) break
        // V8 notices that a Worker is being terminated when a function is entered.
        if (outcome === STEP_AGAIN) reserveStack(0)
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
    try {
      while (!this.isClosed && this.step(pull) !== STEP_DONE);
    } finally {
      journal.settle()
    }
  }

  close(): void {
    if (this.isClosed) return
    this.#lastIteration = native.loopIteration(this.writable())
    openLoops.close(this, this.id)
    this.isClosed = true
    for (const member of this.#members.values()) member[release]()
    this.#members = new SlotTable()
    this.#contexts = new SlotTable()
    this.driver?.closed()
  }
}
