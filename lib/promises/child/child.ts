// The driver of a child that Node waits for. Whatever happens to the child or is asked of it, `#update` then serves
// the calls that are pending, and watches for what the others need.
import { attachedLoop } from '../../children/attached-loop.js'
import type { ChildCore } from '../../children/child-core.js'
import type { Data } from '../../children/decoding.js'
import type { ChildEvent, ExitEvent, OutputEvent } from '../../children/events.js'
import { type IteratorOptions, destroysOnReturn } from '../../children/iterating.js'
import type { KillSignal, StopOptions } from '../../children/options.js'
import { onAbort } from '../../runtime/abort.js'
import { reapedStatus } from '../../runtime/children.js'
import { abortError } from '../../support/errors.js'
import { Queue } from '../../support/queue.js'
import * as validate from '../../support/validate.js'
import type { EvTimer } from '../../watchers/timer.js'
import type { CallSite } from '../call-site.js'
import { ChildIterator, DONE, type Result } from './iterator.js'
import type { AsyncChild, NextOptions } from './types.js'

/** An event that is in memory, or a write that fits, needs no wait. After this many of either, Node gets a turn. */
const MOST_WITHOUT_A_TURN = 2048
/** Below that of the child's own watchers, so that an event which is there comes before a timeout. */
const TIMER_PRIORITY = -2

interface Pending<Value> {
  resolve(value: Value): void
  reject(error: Error): void
}

interface Read extends Pending<IteratorResult<ChildEvent<Data>, undefined>> {
  timer?: EvTimer
}

interface Write {
  resolve(): void
  /** How many bytes have been written up to its last. */
  end: number
}

/** @internal */
export class AttachedChild implements AsyncChild<Data> {
  readonly pid: number
  readonly #core: ChildCore
  readonly #ref: boolean
  /** The pending calls of `next`, in their order. */
  readonly #reads = new Set<Read>()
  readonly #writes = new Queue<Write>()
  readonly #waits: Pending<ExitEvent>[] = []
  #bytesWritten = 0
  #openLoops = 0
  /** How many events have been taken since `#onTurn` last ran. */
  #taken = 0
  /** How many writes have been resolved since then. */
  #resolvedWrites = 0
  #isTurnDue = false
  /** Takes the place of the exit event. */
  #abortError: Error | undefined
  #stopListening: (() => void) | undefined

  constructor(core: ChildCore, ref: boolean) {
    this.pid = core.pid
    this.#core = core
    this.#ref = ref
    this.#update()
  }

  get [reapedStatus](): number | null {
    return this.#core[reapedStatus]
  }

  stopOnAbort(signal: AbortSignal, callSite: CallSite): void {
    if (this.#core.isFinished) return
    this.#stopListening = onAbort(signal, () => {
      if (!this.#core.exit) this.#abortError = callSite.attachStack(abortError(signal))
      this.#core.stop(undefined)
    })
  }

  next(): Promise<Result>
  next(options?: NextOptions): Promise<IteratorResult<ChildEvent<Data>, undefined>>
  next(options?: NextOptions): Promise<IteratorResult<ChildEvent<Data>, undefined>> {
    return new Promise((resolve, reject) => {
      const { timeout = Infinity } = validate.knownOptions(options, ['timeout'])
      const read: Read = { resolve, reject }
      if (timeout !== Infinity)
        read.timer = this.#after(validate.duration('options.timeout', timeout), () => this.#timeOut(read))
      this.#reads.add(read)
      this.#update()
    })
  }

  wait(): Promise<ExitEvent> {
    return new Promise((resolve, reject) => {
      this.#waits.push({ resolve, reject })
      this.#update()
    })
  }

  async stop(options?: StopOptions): Promise<ExitEvent> {
    this.#core.stop(options)
    return this.wait()
  }

  async return(): Promise<Result> {
    try {
      await this.stop()
    } catch (error) {
      // The caller has asked only for the end, and would have its own exception hidden by this one.
      if (error !== this.#abortError) throw error
    }
    if (!this.#isBeingRead) this.#core.dropEvents()
    return DONE
  }

  write(data: Uint8Array | string): Promise<void> {
    return new Promise((resolve) => {
      this.#bytesWritten += this.#core.write(data)
      this.#writes.push({ resolve, end: this.#bytesWritten })
      this.#update()
    })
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

  iterator(options?: IteratorOptions): ChildIterator {
    return new ChildIterator(this, destroysOnReturn(options), (change) => {
      this.#openLoops += change
      this.#update()
    })
  }

  [Symbol.asyncIterator](): ChildIterator {
    return this.iterator()[Symbol.asyncIterator]()
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.return()
  }

  get #isBeingRead(): boolean {
    return this.#reads.size > 0 || this.#openLoops > 0
  }

  get #mayTake(): boolean {
    return this.#taken < MOST_WITHOUT_A_TURN
  }

  /** Whether `wait` has nothing left to wait for. A tree may be stopped after the exit event. */
  get #isOver(): boolean {
    return this.#core.exit !== undefined && !this.#core.isStopping
  }

  get #keepsProcessAlive(): boolean {
    const core = this.#core
    const isAwaited = this.#reads.size > 0 || this.#waits.length > 0 || this.#writes.length > 0
    const isRunning = !core.isReaped && !core.exit
    return core.isStopping || core.mustDeliverInput || (this.#ref && (isAwaited || isRunning))
  }

  #take(): OutputEvent<Data> | ExitEvent | undefined {
    this.#taken++
    return this.#core.take()
  }

  readonly #update = (): void => {
    const core = this.#core
    // Each of the core's changes would call us again.
    core.forgetWaker()
    // So that the pipes close, and `wait` settles, however slow the reader is.
    if (core.isReaped && !core.exit) core.readAhead()
    this.#serveReads()
    this.#serveWrites()
    const hasReadsDue = this.#reads.size > 0 && !this.#mayTake
    const hasWritesDue = this.#resolvedWrites === MOST_WITHOUT_A_TURN
    const hasWaitsDue = this.#waits.length > 0 && (this.#isOver || (core.hasOutput && !this.#isBeingRead))
    if ((hasReadsDue || hasWritesDue || hasWaitsDue) && !this.#isTurnDue) {
      this.#isTurnDue = true
      this.#after(0, this.#onTurn)
    }
    core.watch(attachedLoop())?.keepalive(this.#keepsProcessAlive)
    if (core.isFinished) this.#stopListening?.()
    else core.wakeOnChange(this.#update)
  }

  /** Promise jobs have run by now. So a reader that has taken nothing since the last turn is not about to. */
  readonly #onTurn = (): void => {
    const isReaderIdle = this.#taken === 0
    this.#isTurnDue = false
    this.#taken = this.#resolvedWrites = 0
    if (isReaderIdle && this.#waits.length > 0) this.#serveWaits()
    this.#update()
  }

  #serveReads(): void {
    const core = this.#core
    for (const read of this.#reads) {
      if (!this.#mayTake || (!core.hasEvent && !core.exit)) return
      this.#reads.delete(read)
      read.timer?.stop()
      const value = this.#take()
      if (value?.type === 'exit' && this.#abortError) read.reject(this.#abortError)
      else read.resolve(value ? { done: false, value } : DONE)
    }
  }

  #serveWrites(): void {
    const delivered = this.#bytesWritten - this.#core.pendingInput
    while (
      this.#resolvedWrites < MOST_WITHOUT_A_TURN &&
      (this.#writes.peek()?.end ?? Infinity) <= delivered
    ) {
      this.#writes.shift()!.resolve()
      this.#resolvedWrites++
    }
  }

  #serveWaits(): void {
    const core = this.#core
    if (!this.#isBeingRead) core.dropOutput()
    if (!this.#isOver) return
    for (const wait of this.#waits.splice(0)) {
      if (this.#abortError) wait.reject(this.#abortError)
      else wait.resolve(core.exit!)
    }
  }

  #timeOut(read: Read): void {
    // It may have waited only for a turn.
    this.#taken = 0
    this.#serveReads()
    if (this.#reads.delete(read)) read.resolve({ done: false, value: { type: 'timeout' } })
    this.#update()
  }

  #after(seconds: number, callback: () => void): EvTimer {
    const timer = attachedLoop().timer(seconds, 0, callback, undefined, TIMER_PRIORITY)
    timer.keepalive(this.#ref || seconds === 0)
    return timer
  }
}
