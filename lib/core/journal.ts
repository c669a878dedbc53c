// A loop's journal: an array of numbers that JavaScript and Rust both read and write. A call into Rust costs more
// than starting a timer or delivering an event, so timer starts are recorded here, and events arrive here in batches.
//
// Rust reads the journal at the start of every call on the loop, so nothing has to be flushed. At the end of each
// call it writes the earliest deadline that a recorded timer may have. src/binding/journal.rs is the other half.

import type { WatcherHandle } from '../../index.js'
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'
import { clock } from './clock.js'

const {
  CELL_MIN_DEADLINE,
  CELL_RECORD_COUNT,
  CELL_BATCH_SIZE,
  CELL_TAKEN,
  CELL_RECORDS,
  CELL_EVENTS,
  RECORD_SIZE,
} = native
const [RESERVED, HANDLE, OPTIONS, MOMENT, AFTER, REPEAT] = [0, 1, 2, 3, 4, 5] as const

/** Rust holds a journal, which must not hold this copy's realm, and with it the default loop. */
const newCells = perThread('journals', () => () => new Float64Array(native.JOURNAL_SIZE))

export class Journal {
  readonly cells: Float64Array<ArrayBuffer> = newCells()

  /**
   * Records that a timer drops its pending events, and fires `after` seconds from now. A timer without a handle gets a
   * reserved one. Returns the handle, or null if the binding must be called instead.
   */
  recordTimer(
    handle: WatcherHandle | null,
    options: number,
    after: number,
    repeat: number,
  ): WatcherHandle | null {
    const { cells } = this
    const at = CELL_RECORDS + (cells[CELL_RECORD_COUNT]! | 0) * RECORD_SIZE
    if (at === CELL_EVENTS || cells[CELL_MIN_DEADLINE] === Infinity) return null
    const moment = clock()
    const recorded = handle ?? (cells[at + RESERVED] as WatcherHandle)
    if (recorded === 0 || moment + after < cells[CELL_MIN_DEADLINE]!) return null
    // It may be among the rest of the batch.
    if (handle !== null) this.dropBatch()
    cells[at + HANDLE] = recorded
    cells[at + OPTIONS] = options
    cells[at + MOMENT] = moment
    cells[at + AFTER] = after
    cells[at + REPEAT] = repeat
    cells[CELL_RECORD_COUNT]!++
    return recorded
  }

  /** Takes back the start of a timer that Rust has yet to hear of. Returns the seconds that were left, or else NaN, as `timerStop` does. */
  cancelTimer(handle: WatcherHandle): number {
    const { cells } = this
    const last = CELL_RECORDS + ((cells[CELL_RECORD_COUNT]! | 0) - 1) * RECORD_SIZE
    let at = last
    while (at >= CELL_RECORDS && cells[at + HANDLE] !== handle) at -= RECORD_SIZE
    if (at < CELL_RECORDS || cells[at + RESERVED] !== handle) return Number.NaN
    const left = cells[at + AFTER]! - Math.max(clock() - cells[at + MOMENT]!, 0)
    cells[at + HANDLE] = 0
    if (at === last) cells[CELL_RECORD_COUNT]!--
    return left
  }

  /** How many events of the batch are left. */
  get untaken(): number {
    return this.cells[CELL_BATCH_SIZE]! - this.cells[CELL_TAKEN]!
  }

  /** Gives up the rest of the batch. Those events are still pending, and the next pull finds them. */
  dropBatch(): void {
    this.cells[CELL_BATCH_SIZE] = 0
  }

  /** Returns where the next of them is in `cells`. */
  take(): number {
    return CELL_EVENTS + 2 * (this.cells[CELL_TAKEN]!++ | 0)
  }
}
