// What one copy of this package has of one signal: its watchers, and its binary's subscription.
import type { LoopId } from '../../index.js'
import { neverRan } from '../core/never-ran.js'
import { runtime } from '../runtime/facts.js'
import { native } from '../runtime/native.js'
import type { Arrivals, Client, SignalOwner } from './owner.js'

export class SignalClient implements Client {
  readonly owner: SignalOwner
  readonly #signum: number
  /** How many watchers each loop has. */
  readonly #watchers = new Map<LoopId, number>()

  constructor(signum: number, owner: SignalOwner) {
    this.owner = owner
    this.#signum = signum
    owner.addClient(this)
  }

  get isWatching(): boolean {
    return this.#watchers.size > 0
  }

  watch(loop: LoopId): void {
    this.#watchers.set(loop, (this.#watchers.get(loop) ?? 0) + 1)
    this.owner.watcherAdded()
  }

  /** Without `count`, all of that loop's watchers have gone. */
  unwatch(loop: LoopId, count: number = Infinity): void {
    const others = (this.#watchers.get(loop) ?? 0) - count
    if (others > 0) this.#watchers.set(loop, others)
    else if (this.#watchers.delete(loop) && !this.isWatching) this.owner.watchersRemoved()
  }

  subscribe(pins: boolean): boolean {
    if (runtime.emitsSignals) return native.signalClaim(this.#signum, pins)
    native.signalCount(this.#signum)
    return false
  }

  takeArrivals(): Arrivals | null {
    return native.signalTakeArrivals(this.#signum)
  }

  unsubscribe(): Arrivals | null {
    return native.signalRelease(this.#signum)
  }

  askForTurn(): void {
    native.signalAskForTurn()
  }

  warnIfNeverRan(name: string): void {
    for (const loop of this.#watchers.keys()) neverRan.signalCame(loop, name)
  }
}
