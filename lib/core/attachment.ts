// Lets Node's event loop drive a libev loop. Native code calls `takeTurn` when the loop has something to do. A turn
// delivers events, with ticks and promise jobs between the callbacks, until the loop would wait or 200 µs are over.

import type { LoopId } from '../../index.js'
import { abortError } from '../support/errors.js'
import { onAbort } from '../runtime/abort.js'
import { raiseUncaught, runJobs, withJobsBetween } from '../runtime/jobs.js'
import { perThread } from '../runtime/per-thread.js'
import { native } from '../runtime/native.js'
import { milliseconds } from './clock.js'
import type { Driver, LoopCore } from './loop-core.js'

const { Done, Wait } = native.Pulled
const LONGEST_TURN_MS = native.LONGEST_TURN * 1000

/** One call of `runAsync`. */
interface PendingRun {
  resolve(alive: boolean): void
  reject(error: unknown): void
  stopListening: (() => void) | undefined
}

const weakTurnTaker = (attachment: WeakRef<Attachment>): (() => boolean) =>
  withJobsBetween(() => attachment.deref()?.takeTurn() ?? false)

/** What the binding holds must not keep a loop alive, nor the realm of a later copy of the package. */
const { busy, turnTaker, raise } = perThread('attachments', () => ({
  /** Attached loops that have watchers or runs. One that has neither can be collected. */
  busy: new Set<Attachment>(),
  turnTaker: (attachment: Attachment) => weakTurnTaker(new WeakRef(attachment)),
  raise: raiseUncaught,
}))

/** Has Node's loop drive a loop, for as long as `attach` or any `runAsync` asks for it. */
export class Attachment implements Driver {
  readonly #core: LoopCore
  readonly #runs = new Set<PendingRun>()
  #isAttached = false
  /** By `milliseconds`. Infinite between turns. */
  #turnEnds = Infinity

  constructor(core: LoopCore) {
    this.#core = core
    core.driver = this
  }

  get isDriving(): boolean {
    return this.#isAttached || this.#runs.size > 0
  }

  attach(): void {
    this.#attachNative(this.#core.writable())
    this.#isAttached = true
    this.hasWatchersChanged()
  }

  detach(): void {
    if (!this.#core.isClosed) this.#core.writable()
    this.#isAttached = false
    this.#detachIfUnused()
  }

  run(signal: AbortSignal | undefined): Promise<boolean> {
    const id = this.#core.writable()
    if (signal?.aborted) throw abortError(signal)
    this.#attachNative(id)
    native.attachedWantDone(id, true)
    return new Promise((resolve, reject) => {
      const stopListening = signal && onAbort(signal, () => this.#end(run).reject(abortError(signal)))
      const run: PendingRun = { resolve, reject, stopListening }
      this.#runs.add(run)
      this.hasWatchersChanged()
    })
  }

  /** Returns whether the turn goes on, once the runtime has run what is waiting. */
  takeTurn(): boolean {
    if (this.#turnEnds === Infinity) this.#turnEnds = milliseconds() + LONGEST_TURN_MS
    while (this.#step()) if (!runJobs()) return true
    this.#turnEnds = Infinity
    return false
  }

  /** Returns false once the turn is over. */
  #step(): boolean {
    const core = this.#core
    // Only a pull can end the turn, and a batch of slow callbacks would put that off.
    if (core.journal.untaken > 0 && milliseconds() > this.#turnEnds) core.journal.dropBatch()
    core.depth++
    try {
      const outcome = core.step(native.attachedNext, this.#fail)
      if (outcome === Done) this.#finish(native.loopIsAlive(core.id))
      return outcome !== Wait
    } catch (error) {
      // The binding's own error, after which it waits for a change.
      this.#fail(error)
      return false
    } finally {
      core.depth--
    }
  }

  hasWatchersChanged(): void {
    if (this.#runs.size > 0 || (this.#isAttached && this.#core.hasWatchers)) busy.add(this)
    else busy.delete(this)
  }

  closed(): void {
    busy.delete(this)
    // Not yet: the callback that closed the loop may still throw.
    void Promise.resolve().then(() => this.#finish(false))
  }

  #attachNative(id: LoopId): void {
    native.attach(id, turnTaker(this), raise, process.env.LIBEV_WAIT === 'thread')
    this.#core.markStarted()
  }

  #end(run: PendingRun): PendingRun {
    run.stopListening?.()
    this.#runs.delete(run)
    this.#detachIfUnused()
    return run
  }

  #finish(alive: boolean): void {
    for (const run of this.#runs) this.#end(run).resolve(alive)
  }

  readonly #fail = (error: unknown): void => {
    if (this.#runs.size === 0) raiseUncaught(error)
    else for (const run of this.#runs) this.#end(run).reject(error)
  }

  #detachIfUnused(): void {
    this.hasWatchersChanged()
    if (this.#core.isClosed || this.#runs.size > 0) return
    if (this.#isAttached) native.attachedWantDone(this.#core.id, false)
    else native.detach(this.#core.id)
  }
}
