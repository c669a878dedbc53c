// What the blocking child and the async one share. The binding's supervisor owns the process, its deadlines and its
// input. This reads the output, and turns both into events. It never waits: a driver lends it a loop for that.
import type { ChildId, ChildState, SpawnSettings } from '../../index.js'
import type { EvLoop } from '../loop.js'
import {
  type ExitStatus,
  UNKNOWN_STATUS,
  addOwnChild,
  decodeStatus,
  recordOwnExit,
  reapedStatus,
  signalName,
} from '../runtime/children.js'
import { native } from '../runtime/native.js'
import { evError } from '../support/errors.js'
import * as validate from '../support/validate.js'
import type { EvAsync } from '../watchers/async.js'
import type { Data, Format } from './decoding.js'
import type { ExitEvent, OutputEvent } from './events.js'
import type { KillSignal, StopOptions } from './options.js'
import { MOST_IN_A_PIPE, Output } from './output.js'
import { signalNumber, toPtySize, toStopSettings } from './settings.js'
import { markFinished, unfinished } from './unfinished.js'

const OUTPUT_TYPES = ['stdout', 'stderr'] as const

function exitStatusOf({ outcome }: ChildState): ExitStatus {
  if (outcome?.signal) return { exitCode: null, signalCode: signalName(outcome.signal) }
  return decodeStatus(outcome?.status ?? UNKNOWN_STATUS)
}

/** @internal */
export class ChildCore {
  readonly pid: number
  /** The binding's name for it, while it is in `unfinished`. */
  readonly #id: ChildId
  readonly #leadsTree: boolean
  readonly #hasPty: boolean
  readonly #outputs: Output[] = []
  /** Those with data, in the order of their first. */
  readonly #unread: Output[] = []
  #input: 'absent' | 'open' | 'ended'
  /** The last that the supervisor has told. */
  #state: ChildState
  /** The last event, from when it is due. The pipes are closed by then. */
  #exit: ExitEvent | undefined
  #isExitTaken = false
  #stateWatcher: EvAsync | undefined
  #waker: (() => void) | undefined

  constructor(settings: SpawnSettings, format: Format) {
    const { id, pid, outputs, state } = native.spawnChild(settings)
    this.pid = pid
    this.#id = id
    this.#state = state
    this.#leadsTree = settings.killTree
    this.#hasPty = settings.pty !== null
    const kind = this.#hasPty ? native.DescriptorKind.Terminal : native.DescriptorKind.Channel
    this.#input = settings.stdio[0] === 'pipe' ? 'open' : 'absent'
    for (const [index, type] of OUTPUT_TYPES.entries()) {
      const fd = outputs[index] ?? null
      if (fd !== null)
        this.#outputs.push(new Output(type, fd, kind, format, () => native.spawnCloseOutput(id, index)))
    }
    unfinished.set(id, this)
    addOwnChild(this)
  }

  get hasOutput(): boolean {
    return this.#unread.length > 0
  }

  get hasEvent(): boolean {
    return this.hasOutput || (this.#exit !== undefined && !this.#isExitTaken)
  }

  /** The exit event, once it is due. No other event arises after it. */
  get exit(): ExitEvent | undefined {
    return this.#exit
  }

  get isReaped(): boolean {
    return this.#state.outcome !== null
  }

  get isStopping(): boolean {
    return this.#state.isStopping
  }

  /** Whether the exit is due, and nothing is left of the child or its tree. */
  get isFinished(): boolean {
    return !unfinished.has(this.#id)
  }

  /** The bytes that have yet to enter the child's input. */
  get pendingInput(): number {
    return this.#state.pendingInput
  }

  /** Whether this process must go on for the sake of that input. A tree would be killed at its end anyway. */
  get mustDeliverInput(): boolean {
    return this.pendingInput > 0 && !this.isReaped && !this.#leadsTree
  }

  get [reapedStatus](): number | null {
    if (!this.isReaped) {
      native.spawnAwaitReaping(this.#id)
      this.refresh()
    }
    return this.isReaped ? (this.#state.outcome!.status ?? UNKNOWN_STATUS) : null
  }

  take(): OutputEvent<Data> | ExitEvent | undefined {
    const output = this.#unread[0]
    if (output === undefined) {
      if (this.#isExitTaken || this.#exit === undefined) return undefined
      this.#isExitTaken = true
      return this.#exit
    }
    const data = output.take()
    if (!output.hasData) this.#unread.shift()
    return { type: output.type, data }
  }

  /** Has `loop` read the output and hear from the supervisor. Returns the watcher that keeps the loop alive. */
  watch(loop: EvLoop): EvAsync | undefined {
    if (this.isFinished) return undefined
    if (!this.isWatchedBy(loop)) {
      this.#stopWatchers()
      this.#stateWatcher = loop.async(() => this.refresh(), undefined, -1)
      native.spawnListen(this.#id, this.#stateWatcher.handle)
    }
    for (const output of this.#outputs) output.watch(loop, this.#onRead)
    return this.#stateWatcher
  }

  isWatchedBy(loop: EvLoop): boolean {
    return this.#stateWatcher?.getLoop() === loop
  }

  unwatch(): void {
    this.#stopWatchers()
    this.#wake()
  }

  /** Calls `waker` once, at the next change, or when it is no longer watched or another waker takes its place. */
  wakeOnChange(waker: () => void): void {
    if (this.#waker !== waker) this.#wake()
    this.#waker = waker
  }

  forgetWaker(): void {
    this.#waker = undefined
  }

  /** Asks the supervisor where the child stands. */
  refresh(): void {
    if (this.isFinished) return
    const wasReaped = this.isReaped
    this.#state = native.spawnState(this.#id)
    if (this.isReaped && !wasReaped) recordOwnExit(this, this.#state.outcome!.status)
    const { allowsExit, waitsForPipes, hasEnded } = this.#state
    if (!this.#exit && allowsExit && (!waitsForPipes || this.#outputs.every((it) => it.hasEnded)))
      this.#finish()
    if (this.#exit && hasEnded && this.isReaped) this.#release()
    this.#wake()
  }

  /** Moves output into memory, up to `limit` bytes for each pipe. By default, all that an ended child has left. */
  readAhead(limit: number = MOST_IN_A_PIPE): void {
    for (const output of this.#outputs) {
      output.readUpTo(limit)
      this.#list(output)
    }
    this.refresh()
  }

  /** Returns the number of bytes. */
  write(data: Uint8Array | string): number {
    const bytes = validate.data('data', data)
    if (this.#input === 'absent') throw evError('ERR_EV_INVALID_STATE', "The child's stdin is no pipe")
    if (this.#input === 'ended') throw evError('ERR_EV_INVALID_STATE', 'write() came after end()')
    if (!this.isFinished) this.#state.pendingInput = native.spawnWrite(this.#id, bytes)
    return bytes.length
  }

  end(): void {
    if (this.#input !== 'open') return
    this.#input = 'ended'
    if (!this.isFinished) native.spawnEndInput(this.#id)
  }

  resize(columns: number, rows: number): void {
    const size = toPtySize(columns, rows)
    if (!this.#hasPty) throw evError('ERR_EV_INVALID_STATE', 'resize() needs the option pty')
    if (!this.isFinished) native.spawnResize(this.#id, size.columns, size.rows)
  }

  kill(signal: KillSignal = 'SIGTERM'): boolean {
    const signum = signalNumber('signal', signal)
    if (this.isFinished) return false
    const isReached = native.spawnKill(this.#id, signum)
    this.refresh()
    return isReached
  }

  stop(options: StopOptions | undefined): void {
    const { killSignal, forceKillAfter } = toStopSettings(options)
    if (this.isFinished) return
    native.spawnStop(this.#id, killSignal, forceKillAfter)
    this.refresh()
  }

  /** Kills whatever runs, waits for that, and drops all events. */
  destroy(): void {
    this.#endOutputs()
    if (!this.isFinished) native.spawnDestroy(this.#id)
    this.dropEvents()
    this.refresh()
  }

  /** For a child that nobody will read again. It runs to its end. */
  discardOutput(): void {
    this.#endOutputs()
    if (!this.isFinished) native.spawnDiscardOutput(this.#id)
    this.refresh()
  }

  /** Drops what has been read. A line that has not ended stays whole. */
  dropOutput(): void {
    for (const output of this.#unread.splice(0)) while (output.hasData) output.take()
  }

  /** The exit too, whether or not it is due. */
  dropEvents(): void {
    this.#unread.length = this.#outputs.length = 0
    this.#isExitTaken = true
  }

  readonly #onRead = (output: Output): void => {
    this.#list(output)
    if (this.#outputs.every((it) => it.hasEnded)) this.refresh()
    else this.#wake()
  }

  #list(output: Output): void {
    if (output.hasData && !this.#unread.includes(output)) this.#unread.push(output)
  }

  #endOutputs(): void {
    for (const output of this.#outputs) {
      output.end()
      this.#list(output)
    }
  }

  #finish(): void {
    for (const output of this.#outputs) output.readUpTo(output.unreadBytes + MOST_IN_A_PIPE)
    this.#endOutputs()
    native.spawnFinish(this.#id)
    this.#state.pendingInput = 0
    this.#exit = { type: 'exit', ...exitStatusOf(this.#state) }
    if (this.#state.hasTimedOut) this.#exit.timedOut = true
  }

  #release(): void {
    this.#stopWatchers()
    native.spawnRelease(this.#id)
    markFinished(this.#id)
  }

  #stopWatchers(): void {
    this.#stateWatcher?.stop()
    this.#stateWatcher = undefined
    for (const output of this.#outputs) output.unwatch()
  }

  #wake(): void {
    const waker = this.#waker
    this.#waker = undefined
    waker?.()
  }
}
