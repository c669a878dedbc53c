// One run of a program: turns what its pipes and its process do into events, and decides when the exit is due.
import type { SpawnSettings } from '../../index.js'
import type { ExitStatus } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import type { Data, Format } from '../children/decoding.js'
import { InputQueue } from './input-queue.js'
import { Output } from './output.js'
import type { Watchable } from './standing.js'
import { Tree } from './tree.js'
import { type Unfinished, forget } from './unfinished.js'

export interface OutputEvent<Given = Buffer> {
  type: 'stdout' | 'stderr'
  data: Given
}

export interface ExitEvent extends ExitStatus {
  type: 'exit'
  /** Present if `timeout` ran out while the child ran or its pipes were open, whatever the status. */
  timedOut?: true
}

/** @internal */
export class Run implements Unfinished {
  readonly tree: Tree
  readonly input: InputQueue | undefined
  readonly #id: number
  readonly #outputs: Output[]
  readonly #waitsForPipes: boolean
  /** Those with data, in the order of their first. */
  readonly #unread: Output[] = []
  #wasSignalled = false
  /** The last event, from when it is due until it is taken. */
  #exit: ExitEvent | undefined
  /** Whether the pipes are closed, so that no further event can arise. */
  hasEnded = false

  constructor(settings: SpawnSettings, format: Format) {
    const { id, pid, pipes } = native.spawnChild(settings)
    const [stdin, ...others] = pipes.map((fd) => fd ?? undefined)
    this.#id = id
    this.tree = new Tree(id, pid, settings)
    this.input = stdin === undefined ? undefined : new InputQueue(id, stdin)
    this.#outputs = (['stdout', 'stderr'] as const).flatMap((type, index) =>
      others[index] === undefined ? [] : new Output(id, type, others[index], format),
    )
    this.#waitsForPipes = settings.waitForPipes
  }

  get hasEvent(): boolean {
    return this.#unread.length > 0 || this.#exit !== undefined
  }

  get unreadBytes(): number {
    return this.#outputs.reduce((sum, output) => sum + output.unreadBytes, 0)
  }

  take(): OutputEvent<Data> | ExitEvent | undefined {
    const output = this.#unread[0]
    if (output === undefined) {
      const exit = this.#exit
      this.#exit = undefined
      return exit
    }
    const data = output.take()
    if (!output.hasData) this.#unread.shift()
    return { type: output.type, data }
  }

  /** Adds what a wait for it must watch, and returns when that wait must end at the latest. `serve` follows it. */
  prepare(subjects: Watchable[]): number {
    if (this.hasEnded) return Infinity
    if (this.input?.length) subjects.push(this.input)
    for (const output of this.#outputs) if (output.fd !== undefined) subjects.push(output)
    if (!this.#awaitsExit()) return this.tree.alarm
    if (this.tree.reap()) return 0
    subjects.push(this.tree)
    return this.tree.alarm
  }

  /** Returns whether input has moved, data has come or a pipe has ended. */
  serve(wantsOutput: boolean): boolean {
    if (this.hasEnded) return false
    this.tree.keepTime()
    let hasMoved = this.input?.isReady ?? false
    if (hasMoved) this.input!.flush()
    if (!wantsOutput) return hasMoved
    for (const output of this.#outputs) {
      if (!output.isReady) continue
      output.read()
      hasMoved = this.#list(output) || output.fd === undefined || hasMoved
    }
    this.#endIfDue()
    return hasMoved
  }

  kill(signal: number): boolean {
    this.#wasSignalled ||= signal !== 0
    return this.tree.kill(signal)
  }

  /** Kills whatever runs, and drops all events. */
  destroy(): void {
    this.tree.destroy()
    this.#closePipes()
    this.#unread.length = this.#outputs.length = 0
    this.#exit = undefined
    this.#letGo()
  }

  reap(): void {
    this.tree.reap()
  }

  readAhead(): void {
    if (this.hasEnded || !this.tree.exit) return
    this.tree.keepTime()
    for (const output of this.#outputs) {
      output.readRest(0)
      this.#list(output)
    }
    this.#endIfDue()
  }

  abandon(): void {
    try {
      this.input?.end()
    } catch {
      // There was no thread for the rest, and there is no caller to tell.
    }
    this.#letGo()
  }

  #list(output: Output): boolean {
    if (output.hasData && !this.#unread.includes(output)) this.#unread.push(output)
    return output.hasData
  }

  /** As with `spawnSync`, output counts until the pipes close, whoever holds them. */
  #isPastPipes(): boolean {
    return !this.#waitsForPipes || this.tree.isOverdue || this.#outputs.every(({ fd }) => fd === undefined)
  }

  #awaitsExit(): boolean {
    return this.#wasSignalled || this.#isPastPipes()
  }

  #endIfDue(): void {
    const exit = this.#awaitsExit() && this.tree.reap()
    if (!exit) return
    // A child that has been killed does not wait for the pipes either, unless it has ended well all the same.
    if (this.#isPastPipes() || exit.exitCode !== 0) this.#end(exit)
    else this.#wasSignalled = false
  }

  #end(exit: ExitStatus): void {
    for (const output of this.#outputs) output.readRest(output.unreadBytes)
    // A daemon that holds them is meant to go on.
    if (!this.#waitsForPipes) native.spawnDiscardOutput(this.#id)
    this.#closePipes()
    for (const output of this.#outputs) this.#list(output)
    this.#exit = { type: 'exit', ...exit, ...(this.tree.hasTimedOut && { timedOut: true }) }
    if (!this.tree.kill(0)) this.#letGo()
  }

  #closePipes(): void {
    this.input?.close()
    for (const output of this.#outputs) output.close()
    this.hasEnded = true
  }

  #letGo(): void {
    this.tree.letGo()
    forget(this)
  }
}
