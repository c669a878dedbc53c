import { native } from '../native.js'
import { type Member, handleOf } from './protocol.js'
import type { SlotTable } from './slot-table.js'

const REACH = 128
/** Steps to wait where few events come at a time. */
const PAUSE_IF_FEW = 16
/** Steps to wait where watchers come in the order of their slots, which the processor foresees by itself. */
const PAUSE_IF_ORDERED = 16 * REACH

const indices = new Uint32Array(REACH)
const members = Array<Member | undefined>(REACH).fill(undefined)

/**
 * Brings the next pending watchers into the processor's cache. In a tight loop it
 * fetches many at a time, where their callbacks would wait for one after the other.
 */
export class LookAhead {
  #stepsLeft = 0
  /** Keeps the compiler from dropping the reads. */
  checksum = 0

  /** Before each step. */
  advance(id: number, table: SlotTable<Member>): void {
    if (--this.#stepsLeft < 0) this.#stepsLeft = this.#look(id, table)
  }

  /** Returns the number of steps until the next look. */
  #look(id: number, table: SlotTable<Member>): number {
    const count = native.upcoming(id, indices)
    if (count === REACH && Math.abs(indices[REACH - 1]! - indices[0]!) < REACH) return PAUSE_IF_ORDERED
    for (let next = 0; next < count; next++) members[next] = table.get(indices[next]!)
    for (let next = 0; next < count; next++) this.checksum ^= members[next]?.[handleOf] ?? 0
    members.fill(undefined)
    return Math.max(count, PAUSE_IF_FEW)
  }
}
