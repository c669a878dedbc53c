import type { AsyncResource } from 'node:async_hooks'
import { isMainThread } from 'node:worker_threads'

import { refusal } from '../errors.js'
import { native } from '../native.js'
import { LookAhead } from './look-ahead.js'
import { type Member, deliver, release, reschedule } from './protocol.js'
import { SlotTable } from './slot-table.js'

const { CODE_MIXED, CODE_RESCHEDULE, STEP_AGAIN, STEP_DONE } = native
const INDEX_MASK = 2 ** native.HANDLE_INDEX_BITS - 1
const LOWEST_OPTIONS = native.Ev.MINPRI * 2
/** More watchers than this do not fit the processor's cache. */
const CROWD = 16_384

const unreachableLoops = new FinalizationRegistry<number>((id) => native.loopClose(id))

/** Overflows the stack now, if it is nearly full, and not later with an event half delivered. */
function reserveStack(frames: number): number {
  return frames === 0 ? 0 : reserveStack(frames - 1) + 1
}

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
  readonly id: number
  /** The `EvLoop`. */
  readonly owner: object
  driver: Driver | undefined
  depth = 0
  isClosed = false
  /** This is what keeps an active or pending watcher from being collected. */
  #members = new SlotTable<Member>()
  /** The async context of the code that started each watcher, if it had one. */
  #contexts = new SlotTable<AsyncResource>()
  readonly #lanes: Lane[] = []
  readonly #lookAhead = new LookAhead()
  #memberCount = 0
  #isRescheduling = false
  #lastIteration = 0

  constructor(owner: object, flags: number, isDefault: boolean) {
    this.owner = owner
    this.id = native.loopOpen(flags, isDefault)
    unreachableLoops.register(this, this.id, this)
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

  /** Carries out a step of the binding; src/binding/steps.rs has its layout. */
  dispatch(step: number): void {
    if (this.#memberCount > CROWD) this.#lookAhead.advance(this.id, this.#members)
    const member = this.#members.get(step >> 7)
    const code = (step >> 1) & 63
    if (code === CODE_RESCHEDULE) return member?.[reschedule]?.()
    const revents =
      code < 4 ? code : code === CODE_MIXED ? native.stepEvents(this.id) : (1 << (code - 2)) >>> 0
    member?.[deliver](revents, (step & 1) === 1)
  }

  run(flags: number): boolean {
    reserveStack(64)
    const id = this.writable()
    const level = native.runEnter(id, flags, !isMainThread)
    this.depth++
    try {
      while (!this.isClosed) {
        const step = native.runNext(id)
        if (step >= 0) this.dispatch(step)
        // V8 notices that a Worker is being terminated when a function is entered.
        else if (step === STEP_AGAIN) reserveStack(0)
        else break
      }
    } finally {
      this.depth--
      if (!this.isClosed) native.runLeave(id, level)
    }
    return !this.isClosed && native.loopIsAlive(id)
  }

  /** Carries out the steps that `next` gives without a poll. */
  drain(next: (id: number) => number): void {
    reserveStack(64)
    const id = this.writable()
    for (let step; !this.isClosed && (step = next(id)) !== STEP_DONE;) this.dispatch(step)
  }

  close(): void {
    if (this.isClosed) return
    this.#lastIteration = native.loopIteration(this.writable())
    native.loopClose(this.id)
    this.isClosed = true
    unreachableLoops.unregister(this)
    for (const member of this.#members.values()) member[release]()
    this.#members = new SlotTable()
    this.#contexts = new SlotTable()
    this.driver?.closed()
  }
}
