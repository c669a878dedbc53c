// All that a thread knows of one signal. While the main thread claims a signal, our handler keeps it from the runtime,
// and this emits it to the `process.on` listeners: so each arrival takes one road, and is judged by who was there.
//
// | State   | Holds while                                         | An arrival goes to     | Stand-in |
// | ------- | --------------------------------------------------- | ---------------------- | -------- |
// | free    | neither of the others does                          | the runtime            | no       |
// | guarded | it has listeners, from a blocking call to next turn | us, for the listeners  | no       |
// | watched | a watcher of this thread has it                     | us, and every watcher  | yes      |
//
// | Event                            | Does                                                                   |
// | -------------------------------- | ---------------------------------------------------------------------- |
// | watch, unwatch, guard, unlisten  | `#follow` brings the claim and the stand-in in line with the state     |
// | the first watcher starts         | what has arrived so far is owed as having come alone                   |
// | a watcher's callback is called   | what has arrived so far is owed as having come in company              |
// | the first listener comes         | what is owed is dropped                                                |
// | a turn of the runtime's loop     | ends the guard, and emits what is owed, in whatever state              |
// | a blocking call sees an arrival  | emits what is owed                                                     |
//
// The stand-in is a listener that does nothing. Libraries such as signal-exit end the process if they find themselves
// alone with a signal; and Bun and Deno, whose handlers cannot be pinned, leave them alone while there is a listener.
import { neverRan } from '../core/never-ran.js'
import { runtime, wholeProcess as host } from '../runtime/facts.js'
import { native } from '../runtime/native.js'

/** Node ignores these two, and would leave them fatal as its last listener goes. */
const IGNORED = ['SIGPIPE', 'SIGXFSZ']
const NEED_NO_STAND_IN = runtime.pinsSignals ? [...IGNORED, 'SIGCHLD'] : []
const ignore = (): void => {}

export class SignalOwner {
  readonly #signum: number
  readonly #names: [string, ...string[]]
  /** How many watchers each loop has. */
  readonly #watchers = new Map<number, number>()
  /** While it is guarded: the count of deliveries that blocking calls have seen. */
  #seen: number | undefined
  /** With `'shared'`, the runtime gets each arrival too, and emits it: libuv or another copy of this package needs that. */
  #claim: 'none' | 'ours' | 'shared' | 'emitting' = 'none'
  readonly #owed = { alone: 0, inCompany: 0 }

  constructor(signum: number, names: [string, ...string[]]) {
    this.#signum = signum
    this.#names = names
  }

  watch(loop: number): void {
    if (this.#watchers.size === 0) this.collectOwed()
    this.#watchers.set(loop, (this.#watchers.get(loop) ?? 0) + 1)
    this.#follow()
  }

  /** Without `count`, all of that loop's watchers have gone. */
  unwatch(loop: number, count: number = Infinity): void {
    const others = (this.#watchers.get(loop) ?? 0) - count
    if (others > 0) this.#watchers.set(loop, others)
    else if (this.#watchers.delete(loop) && this.#watchers.size === 0) this.#follow()
  }

  /** Before a blocking call. Returns false if nobody would hear of the signal, which must then stay fatal. */
  guard(): boolean {
    const isHeard = this.#watchers.size > 0 || this.#hasListeners()
    if (!isHeard && this.#seen === undefined) return false
    if (this.#seen === undefined) native.signalAskForTurn()
    this.#seen = isHeard ? (this.#seen ?? native.signalDeliveries(this.#signum)) : undefined
    this.#follow()
    return isHeard
  }

  get hasInterrupted(): boolean {
    return this.#seen !== undefined && this.#seen !== native.signalDeliveries(this.#signum)
  }

  /** For a blocking call that it has interrupted. A listener's exception is that call's. */
  runListeners(): void {
    this.#seen = native.signalDeliveries(this.#signum)
    this.collectOwed()
    this.#emitOwed((emit) => emit())
  }

  /** `call` must deal with a listener's exception. */
  takeTurn(call: (emit: () => void) => void): void {
    this.#seen = undefined
    if (this.#claim !== 'none') this.#follow()
    if (this.collectOwed() > 0)
      for (const loop of this.#watchers.keys()) neverRan.signalCame(loop, this.#names[0])
    this.#emitOwed(call)
  }

  listenerComes(): void {
    if (this.#hasListeners()) return
    this.collectOwed()
    this.#owed.alone = this.#owed.inCompany = 0
    if (this.#claim === 'none' || !runtime.pinsSignals) return
    // Without any listener for a moment, Node drops what it has queued for earlier ones.
    this.#placeStandIn(false)
    this.#follow()
  }

  listenerHasGone(): void {
    if (this.#claim !== 'none' && this.#watchers.size === 0 && !this.#hasListeners()) this.#follow()
  }

  #hasListeners(): boolean {
    const isReal = (listener: unknown): boolean => listener !== this.standIn
    return (
      runtime.emitsSignals &&
      this.#names.some((name) => host.listenerCount(name) > 0 && host.listeners(name).some(isReal))
    )
  }

  /** Judges what has arrived by who is here now. Returns how many that is. */
  collectOwed(): number {
    const count = native.signalTakeArrivals(this.#signum)
    this.#owed[this.#watchers.size > 0 ? 'inCompany' : 'alone'] += count
    return count
  }

  #emitOwed(call: (emit: () => void) => void): void {
    const owed = this.#owed
    while (owed.inCompany + owed.alone > 0 && this.#hasListeners()) {
      const kind = owed.inCompany > 0 ? 'inCompany' : 'alone'
      owed[kind]--
      call(() => this.#emit(kind === 'inCompany'))
    }
  }

  #emit(isInCompany: boolean): void {
    this.#placeStandIn(isInCompany)
    this.#claim = 'emitting'
    try {
      for (const name of this.#names) host.emit(name, name, this.#signum)
    } finally {
      this.#follow()
    }
  }

  /** If the runtime emits a signal that we have claimed, that came before the first watcher, and so came alone. */
  readonly standIn = (_name?: string, signum?: number): void => {
    if (signum === undefined || this.#claim !== 'ours' || !this.#hasListeners()) return
    this.#placeStandIn(false)
    native.signalAskForTurn()
  }

  #follow(): void {
    if (!runtime.emitsSignals) return
    const isWatched = this.#watchers.size > 0
    const claims = isWatched || (this.#seen !== undefined && this.#hasListeners())
    // With a pin the claim is outermost, and sees the disposition as it was. Without one, our handler must go on top.
    if (claims === runtime.pinsSignals) this.#setClaim(claims)
    this.#placeStandIn(isWatched && !NEED_NO_STAND_IN.includes(this.#names[0]))
    if (claims !== runtime.pinsSignals) this.#setClaim(claims)
  }

  #setClaim(claims: boolean): void {
    const name = this.#names[0]
    if (claims) {
      const pins = !IGNORED.includes(name) || this.#hasListeners()
      this.#claim = native.signalClaim(this.#signum, pins) ? 'ours' : 'shared'
    } else if (this.#claim !== 'none') {
      this.#claim = 'none'
      this.#owed.alone += native.signalRelease(this.#signum)
      // Bun takes its handler away with the last listener, but not from under ours.
      if (!runtime.pinsSignals) host.on(name, ignore).off(name, ignore)
    }
  }

  #placeStandIn(isWanted: boolean): void {
    const name = this.#names[0]
    if (isWanted === host.listeners(name).includes(this.standIn)) return
    if (isWanted) host.prependListener(name, this.standIn)
    else if (runtime.pinsSignals || !IGNORED.includes(name)) host.off(name, this.standIn)
  }
}
