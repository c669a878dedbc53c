import { availableParallelism } from 'node:os'

import type { SpawnSettings } from '../../index.js'
import { type ExitStatus, announceExit, decodeStatus, signalName } from '../runtime/children.js'
import { refusal } from '../support/errors.js'
import { perThread } from '../runtime/per-thread.js'
import { native } from '../runtime/native.js'
import { readBytes } from '../bytes/chunks.js'
import * as validate from '../support/validate.js'
import type { Signal } from '../watchers/signal.js'
import { type Options, deadlineOf } from './deadline.js'
import { InputQueue } from './input-queue.js'
import { block } from './private-loop.js'

export type ChildEvent =
  | { type: 'stdout' | 'stderr'; data: Buffer }
  | { type: 'timeout' }
  | ({ type: 'exit' } & ExitStatus)

/** A child that is read synchronously. Leaving a `for` over it, or its `using` block, kills it. */
export interface SyncChild extends IterableIterator<ChildEvent> {
  readonly pid: number
  /** Blocks until the next output, or the exit, which comes last. Input goes on flowing meanwhile. */
  next(options?: Options): IteratorResult<ChildEvent, undefined>
  /** Queues input. What the child no longer reads is dropped. */
  write(data: Uint8Array | string): void
  /** Closes the child's input after the queue. */
  end(): void
  /** Returns whether the child was running, and got the signal. Default: `'SIGTERM'`. */
  kill(signal?: Signal): boolean
  /** Kills the child if it runs, reaps it and closes the pipes. */
  return(): IteratorResult<ChildEvent, undefined>
  /** `return()`, for `using`. */
  [Symbol.dispose](): void
  [Symbol.iterator](): this
}

/** A pipe from the child, and what has been read from it. */
interface Output {
  readonly type: 'stdout' | 'stderr'
  readonly number: number
  /** `undefined` at its end. */
  fd: number | undefined
  chunks: Buffer[]
}

const { READ, WRITE } = native.Ev
/** With more input waiting than this, `next` goes on feeding a child that has output, or writes would outrun reads. */
const BACKLOG = 256 * 1024
/** For how many seconds it then waits for the child to take more. */
const PATIENCE = 0.02
/** Waking from a sleep can take as long as a quick child's answer, so after a write we look for this many seconds first. */
const QUICK_ANSWER = availableParallelism() > 1 ? 100e-6 : 0
/** No pipe holds more, so a grandchild has written the rest. */
const MOST_IN_A_PIPE = 1024 * 1024

const abandoned = perThread('abandoned children', () => new FinalizationRegistry(native.spawnAbandon))

/** @internal */
export class RunningChild implements SyncChild {
  readonly pid: number
  readonly #input: InputQueue | undefined
  readonly #outputs: Output[]
  /** When the binding kills it. */
  readonly #deadline: number
  /** Those with chunks, in the order of their first. */
  #unread: Output[] = []
  #unreadBytes = 0
  #awaitsAnswer = false
  #wasSignalled = false
  #exit: ExitStatus | undefined
  #isDone = false

  constructor(settings: SpawnSettings) {
    const { pid, pipes } = native.spawnChild(settings)
    const [stdin, ...others] = pipes.map((fd) => fd ?? undefined)
    this.pid = pid
    this.#deadline = native.clock() + (settings.timeout ?? Infinity)
    this.#input = stdin === undefined ? undefined : new InputQueue(pid, stdin)
    this.#outputs = (['stdout', 'stderr'] as const).map((type, index) => ({
      type,
      number: index + 1,
      fd: others[index],
      chunks: [],
    }))
    abandoned.register(this, pid, this)
  }

  next(options?: Options): IteratorResult<ChildEvent, undefined> {
    const deadline = deadlineOf(options)
    if (this.#isDone) return { done: true, value: undefined }
    if (this.#awaitsAnswer) this.#lookForAnswer(Math.min(deadline, native.clock() + QUICK_ANSWER))
    if (this.#unread.length === 0) this.#advance(deadline)
    const output = this.#unread.shift()
    if (output) return { done: false, value: { type: output.type, data: this.#take(output) } }
    this.#isDone = this.#exit !== undefined
    return { done: false, value: this.#exit ? { type: 'exit', ...this.#exit } : { type: 'timeout' } }
  }

  write(data: Uint8Array | string): void {
    const bytes = validate.data('data', data)
    if (!this.#input) throw refusal('ERR_EV_INVALID_STATE', "The child's stdin is no pipe")
    if (this.#input.hasEnded) throw refusal('ERR_EV_INVALID_STATE', 'write() came after end()')
    this.#input.add(bytes)
    this.#awaitsAnswer = this.#input.length === 0
  }

  end(): void {
    this.#input?.end()
  }

  kill(signal: Signal = 'SIGTERM'): boolean {
    const number = native.spawnSignalNumber('signal', signal)
    this.#wasSignalled ||= number !== 0
    return this.#exit === undefined && native.spawnKill(this.pid, number)
  }

  return(): IteratorResult<ChildEvent, undefined> {
    this.#collect()
    this.#unread.splice(0).forEach((output) => this.#take(output))
    this.#isDone = true
    return { done: true, value: undefined }
  }

  [Symbol.dispose](): void {
    this.return()
  }

  [Symbol.iterator](): this {
    return this
  }

  #take(output: Output): Buffer {
    const chunks = output.chunks.splice(0)
    const data = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)
    this.#unreadBytes -= data.length
    return data
  }

  #lookForAnswer(until: number): void {
    this.#awaitsAnswer = false
    while (this.#unread.length === 0 && this.#exit === undefined && native.clock() < until) this.#step(0)
  }

  /** Goes on until there is output, or the exit, or time has run out. */
  #advance(deadline: number): void {
    const enough = 2 * (this.#input?.length ?? 0)
    while (this.#exit === undefined) {
      const hasOutput = this.#unreadBytes > 0
      const hasMoved = this.#step(hasOutput ? Math.min(deadline, native.clock() + PATIENCE) : deadline)
      if (hasMoved && this.#unreadBytes < enough && this.#input!.length > BACKLOG) continue
      if (this.#unreadBytes > 0 || (!hasMoved && native.clock() >= deadline)) return
    }
  }

  /** Waits once, and returns whether any data has moved or a pipe has ended. */
  #step(deadline: number): boolean {
    const [input, isOverdue] = [this.#input, native.clock() >= this.#deadline]
    const open = this.#outputs.filter((output) => output.fd !== undefined)
    const ready = new Set<Output | InputQueue>()
    let exit: ExitStatus | undefined
    block(isOverdue ? deadline : Math.min(deadline, this.#deadline), (loop, add) => {
      for (const output of open) add(loop.io(output.fd!, READ, () => ready.add(output)))
      if (input?.length) add(loop.io(input.fd!, WRITE, () => ready.add(input)))
      // As with `spawnSync`, output counts until the pipes close, unless the child is killed.
      if (open.length === 0 || isOverdue || this.#wasSignalled)
        add(loop.child(this.pid, false, (it) => (exit = it)))
    })
    if (input && ready.has(input)) input.flush()
    for (const output of open) if (ready.has(output)) this.#read(output)
    if (exit && (open.length === 0 || isOverdue || exit.exitCode !== 0)) this.#finish()
    else if (exit) this.#wasSignalled = false
    return ready.size > 0
  }

  /** Returns the number of bytes. */
  #read(output: Output): number {
    const chunk = output.fd === undefined ? native.INPUT_NOTHING : readBytes(output.fd, native.MEDIUM_CHANNEL)
    if (typeof chunk !== 'number') {
      if (output.chunks.push(chunk) === 1) this.#unread.push(output)
      this.#unreadBytes += chunk.length
      return chunk.length
    }
    if (chunk !== native.INPUT_NOTHING) {
      native.spawnClosePipe(this.pid, output.number)
      output.fd = undefined
    }
    return 0
  }

  #finish(): void {
    for (const output of this.#outputs) {
      for (let total = 0, length; total < MOST_IN_A_PIPE && (length = this.#read(output)) > 0;)
        total += length
    }
    this.#collect()
  }

  #collect(): void {
    if (this.#exit) return
    this.#input?.close()
    abandoned.unregister(this)
    const { status, signal } = native.spawnCollect(this.pid) ?? {}
    this.#exit = signal ? { exitCode: null, signalCode: signalName(signal) } : decodeStatus(status ?? -1)
    if (status !== undefined) announceExit(this.pid, status)
  }
}
