// A child's process, and with `killTree` its descendants: signals, the timeout and the status.
// The binding keeps the timeout on a thread. A tree may outlive its child, and is within reach until it has gone.
import type { SpawnSettings } from '../../index.js'
import type { EvLoop } from '../loop.js'
import {
  type ExitStatus,
  UNKNOWN_STATUS,
  announceExit,
  decodeStatus,
  signalName,
} from '../runtime/children.js'
import { native } from '../runtime/native.js'
import type { EvWatcher } from '../watchers/watcher.js'
import { type Watchable, unwatch } from './standing.js'

export class Tree implements Watchable {
  readonly pid: number
  /** The binding's name for it, until it is let go. */
  #id: number | undefined
  #deadline: number
  /** For how long after the timeout the pipes still count: a tree may write its last words until it is forced. */
  readonly #grace: number
  /** Both are there once the child has been reaped. */
  exit: ExitStatus | undefined
  status: number | null = null
  /** Whether the timeout and its grace have run out. */
  isOverdue = false

  constructor(id: number, pid: number, { timeout, forceKillAfter, killTree }: SpawnSettings) {
    this.#id = id
    this.pid = pid
    this.#deadline = native.clock() + (timeout ?? Infinity)
    this.#grace = killTree ? (forceKillAfter ?? 0) : 0
  }

  /** Only the binding knows: its thread began to count first, and may end the child before our deadline. */
  get hasTimedOut(): boolean {
    return this.#id !== undefined && native.spawnHasTimedOut(this.#id)
  }

  /** When `keepTime` must be called at the latest. */
  get alarm(): number {
    return this.#deadline + this.#grace
  }

  /** It must come before a pipe is closed, since the timeout asks whether one is open. */
  keepTime(): void {
    if (this.#deadline === Infinity || this.#id === undefined) return
    const now = native.clock()
    if (now < this.#deadline) return
    const isPastGrace = now >= this.alarm
    native.spawnExpire(this.#id, isPastGrace && this.#grace > 0)
    this.isOverdue = isPastGrace && this.hasTimedOut
    if (isPastGrace) this.#deadline = Infinity
  }

  /** It fires once, so `reap` must be asked before each wait. */
  watch(loop: EvLoop): EvWatcher {
    return loop.child(this.pid, false, () => {})
  }

  /** `undefined` while the child runs. */
  reap(): ExitStatus | undefined {
    const outcome = this.exit || this.#id === undefined ? null : native.spawnReap(this.#id)
    if (!outcome) return this.exit
    const { status, signal } = outcome
    unwatch(this)
    this.status = status ?? UNKNOWN_STATUS
    this.exit = signal ? { exitCode: null, signalCode: signalName(signal) } : decodeStatus(this.status)
    if (status !== undefined) announceExit(this.pid, status)
    return this.exit
  }

  /** Returns whether the signal has reached a process. */
  kill(signal: number): boolean {
    // Or the child's zombie would pass for a member of its group.
    this.reap()
    return this.#id !== undefined && native.spawnKill(this.#id, signal)
  }

  destroy(): void {
    if (this.#id !== undefined) native.spawnDestroy(this.#id)
    this.reap()
  }

  /** Whatever still runs goes on by itself. */
  letGo(): void {
    if (this.#id !== undefined) native.spawnAbandon(this.#id)
    this.#id = undefined
  }
}
