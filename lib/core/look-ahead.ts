import { native } from '../native.js'
import { type Member, handleOf } from './protocol.js'
import type { SlotTable } from './slot-table.js'

const upcoming = new Uint32Array(128)
const members = Array<Member | undefined>(upcoming.length).fill(undefined)
/** Where few events come at a time, looking is of no use. */
const SHORTEST_PAUSE = 16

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
    if (--this.#stepsLeft < 0) this.#look(id, table)
  }

  #look(id: number, table: SlotTable<Member>): void {
    const count = native.upcoming(id, upcoming)
    for (let next = 0; next < count; next++) members[next] = table.get(upcoming[next]!)
    let checksum = 0
    for (let next = 0; next < count; next++) checksum ^= members[next]?.[handleOf] ?? 0
    members.fill(undefined)
    this.checksum = checksum
    this.#stepsLeft = Math.max(count, SHORTEST_PAUSE)
  }
}
