// Warns, once for each thread, of a loop that has watchers and that nobody has run, attached or embedded.
import type { LoopId } from '../../index.js'
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'
import { afterRealTime } from '../runtime/timers.js'
import { openLoops } from './open-loops.js'

const WARNING_SECONDS = 10

/** A loop that has yet to run. */
export interface NeverRanRecord {
  readonly id: LoopId
  readonly isDefault: boolean
  /** When to check its watchers. Infinite if that is not planned. */
  checkAt: number
}

class NeverRan {
  /** Those that have had a watcher. */
  readonly #loops = new Map<LoopId, NeverRanRecord>()
  readonly #defaults = new Set<LoopId>()
  #isWaiting = false
  #hasWarned = false

  constructor() {
    openLoops.onClosed = (id) => this.forget(id)
  }

  /** Made here, since this must hold nothing of a later copy's realm. */
  newRecord(id: LoopId, isDefault: boolean): NeverRanRecord {
    return { id, isDefault, checkAt: Infinity }
  }

  /** The loop has got a watcher. */
  expect(loop: NeverRanRecord): void {
    if (loop.checkAt < Infinity || this.#hasWarned) return
    if (loop.isDefault && this.#defaults.size === 0) process.on('beforeExit', this.#beforeExit)
    if (loop.isDefault) this.#defaults.add(loop.id)
    loop.checkAt = native.clock() + WARNING_SECONDS
    this.#loops.set(loop.id, loop)
    this.#checkIn(WARNING_SECONDS)
  }

  forget(id: LoopId): void {
    this.#loops.delete(id)
    if (this.#defaults.delete(id) && this.#defaults.size === 0) process.off('beforeExit', this.#beforeExit)
  }

  signalCame(id: LoopId, name: string): void {
    if (this.#loops.has(id)) this.#warn(id, `${name} has arrived for a watcher on`)
  }

  #checkIn(seconds: number): void {
    if (this.#isWaiting || seconds === Infinity) return
    this.#isWaiting = true
    afterRealTime(seconds, this.#check)
  }

  readonly #check = (): void => {
    this.#isWaiting = false
    const now = native.clock()
    for (const [id, loop] of this.#loops) {
      if (loop.checkAt > now) continue
      loop.checkAt = Infinity
      if (openLoops.activeWatchers([id]).length > 0)
        this.#warn(id, `For ${WARNING_SECONDS} seconds, watchers have waited on`)
    }
    this.#checkIn(
      [...this.#loops.values()].reduce((first, it) => Math.min(first, it.checkAt), Infinity) - now,
    )
  }

  readonly #beforeExit = async (): Promise<void> => {
    // After the program's own listeners, one of which may run the loop.
    await Promise.resolve()
    const forgotten = [...this.#defaults].find((id) => native.loopIsAlive(id))
    if (forgotten !== undefined) this.#warn(forgotten, 'The process is exiting with watchers on')
  }

  #warn(id: LoopId, problem: string): void {
    const [which, name] = this.#defaults.has(id) ? ['the default loop', 'Ev'] : ['an EvLoop', 'loop']
    this.#hasWarned = true
    for (const other of this.#loops.keys()) this.forget(other)
    const advice = `Call ${name}.run() to block until they are done, or ${name}.attach() to let Node drive them.`
    process.emitWarning(`${problem} ${which}, which never ran. ${advice}`, { code: 'EV_LOOP_NEVER_RAN' })
  }
}

export const neverRan: NeverRan = perThread('loops that never ran', () => new NeverRan())
