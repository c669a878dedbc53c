import { availableParallelism } from 'node:os'

import { reapedStatus } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import { refusal } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { type Options, deadlineOf } from './deadline.js'
import type { Data } from '../children/decoding.js'
import { restartOf, restarting } from './restart.js'
import type { ExitEvent, OutputEvent, Run } from './run.js'
import { signalNumber } from '../children/settings.js'
import type { KillSignal } from '../children/options.js'
import { type Watchable, blockOn } from './standing.js'
import { track } from './unfinished.js'

export type ChildEvent<Given = Buffer> = OutputEvent<Given> | { type: 'timeout' } | ExitEvent

/** A child that is read synchronously. Leaving a `for` over it, or its `using` block, kills it. */
export interface SyncChild<Given = Buffer> extends IterableIterator<ChildEvent<Given>> {
  readonly pid: number
  /** Blocks until the next output, or the exit, which comes last. Input goes on flowing meanwhile. */
  next(options?: Options): IteratorResult<ChildEvent<Given>, undefined>
  /** Queues input. What the child no longer reads is dropped. */
  write(data: Uint8Array | string): void
  /** Closes the child's input after the queue. */
  end(): void
  /** Returns whether the signal has reached the child, or with `killTree` a descendant. Default: `'SIGTERM'`. */
  kill(signal?: KillSignal): boolean
  /** Kills the child if it runs, and with `killTree` its descendants. Reaps it and closes the pipes. */
  return(): IteratorResult<ChildEvent<Given>, undefined>
  /** `return()`, for `using`. */
  [Symbol.dispose](): void
  [Symbol.iterator](): this
}

/** With more input waiting than this, `next` goes on feeding a child that has output, or writes would outrun reads. */
const BACKLOG = 256 * 1024
/** For how many seconds it then waits for the child to take more. */
const PATIENCE = 0.02
/** Waking from a sleep can take as long as a quick child's answer, so after a write we look for this many seconds first. */
const QUICK_ANSWER = availableParallelism() > 1 ? 100e-6 : 0

/** @internal */
export class RunningChild implements SyncChild<Data> {
  readonly pid: number
  readonly #run: Run
  readonly #restart: boolean
  #awaitsAnswer = false

  constructor(run: Run, restart: boolean) {
    this.pid = run.tree.pid
    this.#run = run
    this.#restart = restart
    track(run, this)
  }

  /** For `merge`. `undefined` for anything else than a child. */
  static partsOf(child: unknown): { run: Run; restart: boolean } | undefined {
    const isChild = typeof child === 'object' && child !== null && #run in child
    return isChild ? { run: child.#run, restart: child.#restart } : undefined
  }

  get [reapedStatus](): number | null {
    return this.#run.tree.status
  }

  next(options?: Options): IteratorResult<ChildEvent<Data>, undefined> {
    const run = this.#run
    const deadline = deadlineOf(options)
    const restart = restartOf(options, this.#restart)
    if (!run.hasEvent && !run.hasEnded) restarting(restart, () => this.#await(deadline))
    const value = run.take()
    if (value) return { done: false, value }
    return run.hasEnded ? { done: true, value } : { done: false, value: { type: 'timeout' } }
  }

  write(data: Uint8Array | string): void {
    const [bytes, { input }] = [validate.data('data', data), this.#run]
    if (!input) throw refusal('ERR_EV_INVALID_STATE', "The child's stdin is no pipe")
    if (input.hasEnded) throw refusal('ERR_EV_INVALID_STATE', 'write() came after end()')
    input.add(bytes)
    this.#awaitsAnswer = input.length === 0
  }

  end(): void {
    this.#run.input?.end()
  }

  kill(signal: KillSignal = 'SIGTERM'): boolean {
    return this.#run.kill(signalNumber('signal', signal))
  }

  return(): IteratorResult<ChildEvent<Data>, undefined> {
    this.#run.destroy()
    return { done: true, value: undefined }
  }

  [Symbol.dispose](): void {
    this.return()
  }

  [Symbol.iterator](): this {
    return this
  }

  /** Goes on until there is an event, or time has run out. */
  #await(deadline: number): void {
    if (this.#awaitsAnswer) this.#lookForAnswer(Math.min(deadline, native.clock() + QUICK_ANSWER))
    if (!this.#run.hasEvent) this.#advance(deadline)
  }

  #lookForAnswer(until: number): void {
    this.#awaitsAnswer = false
    while (!this.#run.hasEvent && !this.#run.hasEnded && native.clock() < until) this.#step(0)
  }

  #advance(deadline: number): void {
    const run = this.#run
    const enough = 2 * (run.input?.length ?? 0)
    while (!run.hasEnded) {
      const hasMoved = this.#step(run.hasEvent ? Math.min(deadline, native.clock() + PATIENCE) : deadline)
      if (hasMoved && run.unreadBytes < enough && run.input!.length > BACKLOG) continue
      if (run.hasEvent || (!hasMoved && native.clock() >= deadline)) return
    }
  }

  #step(deadline: number): boolean {
    const subjects: Watchable[] = []
    blockOn(subjects, Math.min(deadline, this.#run.prepare(subjects)))
    return this.#run.serve(true)
  }
}
