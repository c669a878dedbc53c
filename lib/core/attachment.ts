import { nextTick } from 'node:process'
import { setImmediate } from 'node:timers'

import { abortError } from '../errors.js'
import { native } from '../native.js'
import type { Driver, LoopCore } from './loop-core.js'

const { STEP_DONE, STEP_WAIT } = native

/** One call of `runAsync`. */
interface Run {
  resolve(alive: boolean): void
  reject(error: unknown): void
}

/** Attached loops that have watchers or runs, by id. One that has neither can be collected. */
const busy = new Map<number, Attachment>()

function raiseUncaught(error: unknown): void {
  nextTick(() => {
    throw error
  })
}

/** The function that the binding holds. It must know the loop by id only. */
function stepHandler(id: number): (step?: number | Error) => void {
  const take = (step: number | Error): void => {
    const attachment = busy.get(id)
    if (attachment) attachment.take(step)
    else if (typeof step !== 'number') raiseUncaught(step)
  }
  // One step for each immediate, because Node runs ticks and promise jobs between immediates.
  const pull = (): void => {
    let step: number
    try {
      step = native.attachedNext(id)
    } catch (error) {
      return take(error as Error)
    }
    if (step === STEP_WAIT) return
    setImmediate(pull)
    take(step)
  }
  return (step) => (step === undefined ? pull() : take(step))
}

/** Has Node's loop drive a loop, for as long as `attach` or any `runAsync` asks for it. */
export class Attachment implements Driver {
  readonly #core: LoopCore
  readonly #runs = new Set<Run>()
  #isAttached = false

  constructor(core: LoopCore) {
    this.#core = core
    core.driver = this
  }

  attach(): void {
    native.attach(this.#core.writable(), stepHandler(this.#core.id))
    this.#isAttached = true
    this.occupancyChanged()
  }

  detach(): void {
    if (!this.#core.isClosed) this.#core.writable()
    this.#isAttached = false
    this.#letGoIfUnused()
  }

  run(signal: AbortSignal | undefined): Promise<boolean> {
    const id = this.#core.writable()
    if (signal?.aborted) throw abortError(signal)
    native.attach(id, stepHandler(id))
    native.attachedWantDone(id, true)
    return new Promise((resolve, reject) => {
      const onAbort = (): void => run.reject(abortError(signal!))
      const ending =
        <Outcome>(settle: (outcome: Outcome) => void) =>
        (outcome: Outcome): void => {
          signal?.removeEventListener('abort', onAbort)
          this.#runs.delete(run)
          this.#letGoIfUnused()
          settle(outcome)
        }
      const run: Run = { resolve: ending(resolve), reject: ending(reject) }
      this.#runs.add(run)
      this.occupancyChanged()
      signal?.addEventListener('abort', onAbort)
    })
  }

  take(step: number | Error): void {
    if (typeof step !== 'number') return this.#fail(step)
    if (step === STEP_DONE) return this.#finish(native.loopIsAlive(this.#core.id))
    this.#core.depth++
    try {
      this.#core.dispatch(step)
    } catch (error) {
      this.#fail(error)
    } finally {
      this.#core.depth--
    }
  }

  occupancyChanged(): void {
    if (this.#runs.size > 0 || (this.#isAttached && this.#core.isOccupied)) busy.set(this.#core.id, this)
    else busy.delete(this.#core.id)
  }

  closed(): void {
    busy.delete(this.#core.id)
    // Not yet: the callback that closed the loop may still throw.
    nextTick(() => this.#finish(false))
  }

  #finish(alive: boolean): void {
    for (const run of this.#runs) run.resolve(alive)
  }

  #fail(error: unknown): void {
    if (this.#runs.size === 0) raiseUncaught(error)
    for (const run of this.#runs) run.reject(error)
  }

  #letGoIfUnused(): void {
    this.occupancyChanged()
    if (this.#core.isClosed || this.#runs.size > 0) return
    if (this.#isAttached) native.attachedWantDone(this.#core.id, false)
    else native.detach(this.#core.id)
  }
}
