// A watched signal has a `process.on` listener that does nothing. Libraries such as signal-exit count the listeners
// to see whether a signal is meant to be fatal, and Bun and Deno leave a handler alone while there is one.
import { constants } from 'node:os'

import { openLoops } from '../core/open-loops.js'
import { native } from '../runtime/native.js'
import { runtime } from '../runtime/facts.js'
import { afterDelay } from './delay.js'
import { perThread } from '../runtime/per-thread.js'

/** For how long the runtime may take to look at a signal. */
const LINGER = 0.2

const host = process as NodeJS.EventEmitter

class StandIn {
  readonly #signum: number
  readonly #name: string
  /** How many watchers each loop has. */
  readonly #watchers = new Map<number, number>()
  /** The count of arrivals that the runtime has told its listeners of. */
  #heard = 0
  #lingering: object | undefined
  #isRefillDue = false

  constructor(signum: number, name: string) {
    this.#signum = signum
    this.#name = name
  }

  get isWatched(): boolean {
    return this.#watchers.size > 0
  }

  join(loop: number): void {
    if (runtime.emitsSignals) this.#listen()
    this.#watchers.set(loop, (this.#watchers.get(loop) ?? 0) + 1)
  }

  #listen(): void {
    // The hold comes first and goes last, so that it sees and restores the disposition without the listener.
    const isRationSpent = runtime.pinsSignals && native.signalHold(this.#signum, true)
    if (!host.listeners(this.#name).includes(this.#listener)) {
      this.#heard = native.signalArrivals(this.#signum)
      withoutReport(() => host.on(this.#name, this.#listener))
      if (isRationSpent) this.#refillLater()
    }
    this.#lingering = undefined
  }

  /** What is queued for an earlier listener never reaches this one, which would so never refill the ration. */
  #refillLater(): void {
    if (this.#isRefillDue) return
    this.#isRefillDue = true
    afterDelay(LINGER, () => {
      this.#isRefillDue = false
      native.signalHeard(this.#signum)
    })
  }

  leave(loop: number): void {
    const others = (this.#watchers.get(loop) ?? 1) - 1
    if (others > 0) this.#watchers.set(loop, others)
    else this.forget(loop)
  }

  forget(loop: number): void {
    if (!this.#watchers.delete(loop) || this.isWatched || !runtime.emitsSignals) return
    // The others have yet to hear of a signal that a watcher has had, and must not think themselves alone with it.
    if (!runtime.checksListenersLate && (this.#isUpToDate || host.listenerCount(this.#name) < 2))
      return this.#end()
    const lingering = (this.#lingering = {})
    afterDelay(LINGER, () => this.#lingering === lingering && this.#end())
  }

  get #isUpToDate(): boolean {
    return ((native.signalArrivals(this.#signum) - this.#heard) | 0) <= 0
  }

  readonly #listener = (): void => {
    native.signalHeard(this.#signum)
    if (!this.#isUpToDate) this.#heard++
    if (runtime.checksListenersLate || !this.#lingering || !this.#isUpToDate) return
    // After the listeners that come later in the list.
    void Promise.resolve().then(() => this.#lingering && this.#end())
  }

  #end(): void {
    this.#lingering = undefined
    // On Bun and Deno these two would be fatal without a listener, and not ignored as before.
    if (runtime.pinsSignals || (this.#name !== 'SIGPIPE' && this.#name !== 'SIGXFSZ'))
      host.off(this.#name, this.#listener)
    if (runtime.pinsSignals) native.signalHold(this.#signum, false)
  }
}

let isOwnListener = false

function withoutReport(listen: () => void): void {
  isOwnListener = true
  try {
    listen()
  } finally {
    isOwnListener = false
  }
}

/** src/host/signal_pin.rs pins the signal. libuv then installs nothing for a new listener, so we may have to. */
function reportListeners(): void {
  const report = (event: unknown): void => {
    if (!isOwnListener && typeof event === 'string' && event in constants.signals)
      native.signalListenerAdded(event)
  }
  host.eventNames().forEach(report)
  host.on('newListener', report)
  native.signalExpectListeners()
}

function createStandIns(): Map<number, StandIn> {
  if (runtime.emitsSignals && runtime.pinsSignals) reportListeners()
  // Backwards, so that a signal with two names keeps its first.
  const signals = Object.entries(constants.signals).toReversed()
  const standIns = new Map(signals.map(([name, signum]) => [signum, new StandIn(signum, name)]))
  openLoops.onCollected = (loop) => standIns.forEach((standIn) => standIn.forget(loop))
  return standIns
}

/** There is none for a signal that the runtime has no name for. */
export function standInFor(signum: number): Pick<StandIn, 'join' | 'leave' | 'isWatched'> | undefined {
  return perThread('signal listeners', createStandIns).get(signum)
}

/** Whether a watcher of this thread has the signal. */
export function isWatchedHere(signum: number): boolean {
  return standInFor(signum)?.isWatched ?? false
}
