// The driver of a child that is read synchronously: it blocks on the children's loop until the core has an event.
import type { ChildCore } from '../children/child-core.js'
import type { Data } from '../children/decoding.js'
import type { ChildEvent } from '../children/events.js'
import type { IteratorOptions } from '../children/iterating.js'
import type { KillSignal, StopOptions } from '../children/options.js'
import { abandonWhenCollected } from '../children/unfinished.js'
import { reapedStatus } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import { blockOnChildren, blockOnChildrenUninterrupted, childLoop, expectAnswer } from './child-loop.js'
import { type Options, deadlineOf } from './deadline.js'
import { iteratorOver } from './iterator.js'
import { deliverInputBeforeExit } from './natural-end.js'
import { restartOf, restarting } from './restart.js'

/** A child that is read synchronously. Leaving a `for` over it, or its `using` block, kills it. */
export interface SyncChild<OutputData = Buffer> extends IterableIterator<ChildEvent<OutputData>> {
  readonly pid: number
  /** Blocks until the next output, or the exit, which comes last. */
  next(options?: Options): IteratorResult<ChildEvent<OutputData>, undefined>
  /** Queues input, which flows whatever this thread does. What the child no longer reads is dropped. */
  write(data: Uint8Array | string): void
  /** Closes the child's input after the queue. */
  end(): void
  /** Sets the size of the child's pty. After the exit it does nothing. */
  resize(columns: number, rows: number): void
  /** Returns whether the signal has reached the child, or with `killTree` a descendant. Default: `'SIGTERM'`. */
  kill(signal?: KillSignal): boolean
  /** Asks the child and its tree to end, and kills what is left after a while. It returns at once: read on. */
  stop(options?: StopOptions): void
  /** With `destroyOnReturn: false`, for a loop that may be left while the child goes on. */
  iterator(options?: IteratorOptions): IterableIterator<ChildEvent<OutputData>>
  /** Kills the child if it runs, and with `killTree` its descendants. Waits for that, and closes the pipes. */
  return(): IteratorResult<ChildEvent<OutputData>, undefined>
  /** `return()`, for `using`. */
  [Symbol.dispose](): void
  [Symbol.iterator](): this
}

/** A program that alternates `write` and `next` may write faster than it reads. This much may queue up. */
const LONG_QUEUE = 8 * 1024 * 1024
/** Beyond that, `write` waits for the child, but never slows the program to fewer bytes a second than this. */
const SLOWEST_WRITING = 32 * 1024 * 1024

/** @internal */
export class BlockingChild implements SyncChild<Data> {
  readonly pid: number
  readonly #core: ChildCore
  readonly #restart: boolean
  #hasWaitedSinceWrite = false

  constructor(core: ChildCore, restart: boolean) {
    this.pid = core.pid
    this.#core = core
    this.#restart = restart
    abandonWhenCollected(this, core)
    if (core.mustDeliverInput) deliverInputBeforeExit()
  }

  /** For `merge`. `undefined` for anything else than a child. */
  static partsOf(child: unknown): { core: ChildCore; restart: boolean } | undefined {
    const isChild = typeof child === 'object' && child !== null && #core in child
    return isChild ? { core: child.#core, restart: child.#restart } : undefined
  }

  get [reapedStatus](): number | null {
    return this.#core[reapedStatus]
  }

  next(options?: Options): IteratorResult<ChildEvent<Data>, undefined> {
    const core = this.#core
    const deadline = deadlineOf(options)
    const restart = restartOf(options, this.#restart)
    if (!core.hasEvent && !core.exit) restarting(restart, () => this.#awaitEvent(deadline))
    const value = core.take()
    if (value) return { done: false, value }
    return core.exit ? { done: true, value } : { done: false, value: { type: 'timeout' } }
  }

  write(data: Uint8Array | string): void {
    const core = this.#core
    const length = core.write(data)
    if (core.pendingInput === 0) expectAnswer()
    else deliverInputBeforeExit()
    if (core.pendingInput > LONG_QUEUE + length && this.#hasWaitedSinceWrite) this.#letChildCatchUp(length)
    this.#hasWaitedSinceWrite = false
  }

  end(): void {
    this.#core.end()
  }

  resize(columns: number, rows: number): void {
    this.#core.resize(columns, rows)
  }

  kill(signal?: KillSignal): boolean {
    return this.#core.kill(signal)
  }

  stop(options?: StopOptions): void {
    this.#core.stop(options)
  }

  iterator(options?: IteratorOptions): IterableIterator<ChildEvent<Data>> {
    return iteratorOver(this, options)
  }

  return(): IteratorResult<ChildEvent<Data>, undefined> {
    this.#core.destroy()
    return { done: true, value: undefined }
  }

  [Symbol.dispose](): void {
    this.return()
  }

  [Symbol.iterator](): this {
    return this
  }

  /** Returns once there is an event, or time has run out. */
  #awaitEvent(deadline: number): void {
    const core = this.#core
    this.#hasWaitedSinceWrite = true
    while (!core.hasEvent && !core.exit) {
      core.watch(childLoop())
      if (!blockOnChildren(deadline)) return
    }
  }

  /** Reads ahead while the child takes a few times `length` bytes. The next event then has all that at once. */
  #letChildCatchUp(length: number): void {
    const core = this.#core
    const goal = Math.max(LONG_QUEUE, core.pendingInput - 4 * length)
    const deadline = native.clock() + length / SLOWEST_WRITING
    do {
      core.readAhead(8 * length)
      core.watch(childLoop())
    } while (core.pendingInput > goal && blockOnChildrenUninterrupted(deadline))
  }
}
