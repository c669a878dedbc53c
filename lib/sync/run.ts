// One run of a program: turns what its pipes and its process do into events, and decides when the exit is due.
import type { SpawnSettings } from '../../index.js'
import type { EvLoop } from '../loop.js'
import type { ExitStatus } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import type { EvWatcher } from '../watchers/watcher.js'
import type { Data, Format } from './decoding.js'
import { InputQueue } from './input-queue.js'
import { Output } from './output.js'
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

const { READ, WRITE } = native.Ev
const ignore = (): void => {}

/** @internal */
export class Run implements Unfinished {
  readonly tree: Tree
  readonly input: InputQueue | undefined
  readonly #id: number
  readonly #outputs: Output[]
  readonly #waitsForPipes: boolean
  /** Those with data, in the order of their first. */
  readonly #unread: Output[] = []
  /** What the last wait has found ready. */
  readonly #ready = new Set<Output | InputQueue>()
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

  /** Adds the watchers for one wait, which `serve` follows. */
  watch(loop: EvLoop, add: (watcher: EvWatcher) => void, wantsOutput: boolean): void {
    const { input, tree } = this
    if (input?.length) add(loop.io(input.fd!, WRITE, () => this.#ready.add(input)))
    if (!wantsOutput || this.hasEnded) return
    for (const output of this.#outputs)
      if (output.fd !== undefined) add(loop.io(output.fd, READ, () => this.#ready.add(output)))
    if (this.#awaitsExit) add(tree.reap() ? loop.timer(0, 0, ignore) : loop.child(tree.pid, false, ignore))
  }

  /** Returns whether input has moved, data has come or a pipe has ended. */
  serve(): boolean {
    if (this.hasEnded) return false
    this.tree.keepTime()
    let hasMoved = false
    if (this.input && this.#ready.delete(this.input)) {
      this.input.flush()
      hasMoved = true
    }
    for (const output of this.#outputs) {
      if (!this.#ready.delete(output)) continue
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
  get #isPastPipes(): boolean {
    return !this.#waitsForPipes || this.tree.isOverdue || this.#outputs.every(({ fd }) => fd === undefined)
  }

  get #awaitsExit(): boolean {
    return this.#wasSignalled || this.#isPastPipes
  }

  #endIfDue(): void {
    const exit = this.#awaitsExit && this.tree.reap()
    if (!exit) return
    // A child that has been killed does not wait for the pipes either, unless it has ended well all the same.
    if (this.#isPastPipes || exit.exitCode !== 0) this.#end(exit)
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
