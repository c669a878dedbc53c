// A loop's journal: an array of numbers that JavaScript and Rust both read and write. A call into Rust costs more
// than starting a timer or delivering an event, so timer starts are recorded here, and events arrive here in batches.
//
// Rust reads the journal at the start of every call on the loop, so nothing has to be flushed. At the end of each
// call it writes the earliest deadline that a recorded timer may have. src/binding/journal.rs is the other half.

import type { WatcherHandle } from '../../index.js'
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'
import { clock } from './clock.js'

const { RECORDS_START, RECORD_SIZE, EVENTS_START } = native
const { MinDeadline, RecordCount, BatchSize, Taken } = native.HeaderCell
const { Reserved, Handle, Options, Moment, After, Repeat } = native.RecordCell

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
    const at = RECORDS_START + (cells[RecordCount]! | 0) * RECORD_SIZE
    if (at === EVENTS_START || cells[MinDeadline] === Infinity) return null
    const moment = clock()
    const recorded = handle ?? (cells[at + Reserved] as WatcherHandle)
    if (recorded === 0 || moment + after < cells[MinDeadline]!) return null
    // It may be among the rest of the batch.
    if (handle !== null) this.dropBatch()
    cells[at + Handle] = recorded
    cells[at + Options] = options
    cells[at + Moment] = moment
    cells[at + After] = after
    cells[at + Repeat] = repeat
    cells[RecordCount]!++
    return recorded
  }

  /** Takes back the start of a timer that Rust has yet to hear of. Returns the seconds that were left, or else NaN, as `timerStop` does. */
  cancelTimer(handle: WatcherHandle): number {
    const { cells } = this
    const last = RECORDS_START + ((cells[RecordCount]! | 0) - 1) * RECORD_SIZE
    let at = last
    while (at >= RECORDS_START && cells[at + Handle] !== handle) at -= RECORD_SIZE
    if (at < RECORDS_START || cells[at + Reserved] !== handle) return Number.NaN
    const left = cells[at + After]! - Math.max(clock() - cells[at + Moment]!, 0)
    cells[at + Handle] = 0
    if (at === last) cells[RecordCount]!--
    return left
  }

  /** How many events of the batch are left. */
  get untaken(): number {
    return this.cells[BatchSize]! - this.cells[Taken]!
  }

  /** Gives up the rest of the batch. Those events are still pending, and the next pull finds them. */
  dropBatch(): void {
    this.cells[BatchSize] = 0
  }

  /** Returns where the next of them is in `cells`. */
  take(): number {
    return EVENTS_START + 2 * (this.cells[Taken]!++ | 0)
  }
}
