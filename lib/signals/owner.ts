// The state of one signal on one thread, for all copies of this package. While the main thread claims a signal, our
// handler keeps it from the runtime, and the owner emits it to the `process.on` listeners.
//
// | State    | Holds while                                             | An arrival goes to         | Placeholder |
// | -------- | ------------------------------------------------------- | -------------------------- | ----------- |
// | free     | neither of the others does                              | the runtime                | no          |
// | listened | it has a listener, and the thread has blocked before    | the owner                  | no          |
// | watched  | a watcher of this thread has it                         | the owner and each watcher | yes         |
//
// An arrival is consumed once the listeners have run, a watcher's callback has, or a blocking call has been interrupted.
import { runtime } from '../runtime/facts.js'
import { raiseUncaught } from '../runtime/jobs.js'
import { SignalListeners } from './listeners.js'

type State = 'free' | 'listened' | 'watched'
type Event = 'block' | 'listen' | 'unlisten' | 'watch' | 'unwatch' | 'turn'

/** One or more, of which `claimed` were kept from the runtime. */
export interface Arrivals {
  claimed: number
}

/** A copy of this package. Each has a binary, and so a handler, of its own. */
export interface Client {
  readonly isWatching: boolean
  /** Starts counting arrivals, or puts its handler back in front. Returns whether it keeps them from the runtime. */
  subscribe(pins: boolean): boolean
  takeArrivals(): Arrivals | null
  /** Returns the last arrivals. */
  unsubscribe(): Arrivals | null
  /** Has `takeTurn` called, if the runtime's loop goes on. */
  askForTurn(): void
  /** A turn of the runtime's loop has found an arrival that no watcher has got. */
  warnIfNeverRan(name: string): void
}

/** The arrivals that the listeners have yet to get, by what the watchers have to do with them. */
interface Pending {
  /** No watcher will get these, so the listeners must not find the placeholder. */
  unwatched: number
  /** A watcher may yet. */
  watched: number
  /** A watcher has. */
  consumed: number
}

/** A listener's exception is uncaught, as when the runtime emits. */
export function callOrRaise(emit: () => void): void {
  try {
    emit()
  } catch (error) {
    raiseUncaught(error)
  }
}

export class SignalOwner {
  readonly #listeners: SignalListeners
  /** In the order in which their handlers go in. The first is next to the runtime's, and only that one can claim. */
  readonly #clients: Client[] = []
  #state: State = 'free'
  #hasBlocked = false
  /** False if the runtime gets each arrival all the same: it needs `SIGCHLD`, and a foreign handler may lie between. */
  #isClaimed = false
  #pending: Pending = { unwatched: 0, watched: 0, consumed: 0 }
  /** Whether anything has come, claimed or not, since the state began and an arrival was last consumed. */
  #hasNewArrival = false

  constructor(signum: number, names: readonly [string, ...string[]]) {
    this.#listeners = new SignalListeners(signum, names, () => this.#onRuntimeEmit())
  }

  addClient(client: Client): void {
    if (this.#state !== 'free') client.subscribe(this.#pins)
    this.#clients.push(client)
  }

  /** After a client has got a watcher, and before that starts. */
  watcherAdded(): void {
    this.#transition('watch')
  }

  /** After a client's last watcher has stopped. */
  watchersRemoved(): void {
    this.#transition('unwatch')
  }

  /** Before a watcher's callback. */
  watcherCalled(): void {
    this.#collect()
    this.#pending.consumed += this.#pending.watched
    this.#pending.watched = 0
    this.#hasNewArrival = false
    // tsx kills a program whose hidden listener has not answered at once, and the callback may take long.
    if (this.#listeners.isAnyHidden) this.#emitPending(callOrRaise)
  }

  /** Before the runtime adds it. */
  listenerAdded(listener: unknown): void {
    if (listener === this.#listeners.placeholder) return
    if (!this.#listeners.exist) {
      // Bun has not reported that the last one went.
      this.#transition('unlisten')
      this.#collect()
      this.#pending = { unwatched: 0, watched: 0, consumed: 0 }
    }
    try {
      this.#transition('listen')
    } catch {
      // Out of descriptors, which must not fail `process.on`. The next blocking call tries again, and reports it.
    }
  }

  listenerRemoved(listener: unknown): void {
    if (listener === this.#listeners.placeholder) return
    this.#transition('unlisten')
    if (this.#state === 'watched' && !this.#listeners.exist) this.#listeners.dropRuntimeQueue()
  }

  /** Before a blocking call. Returns false if nobody would hear of the signal, which then stays fatal. */
  expect(): boolean {
    this.#hasBlocked = true
    this.#transition('block')
    return this.#state !== 'free'
  }

  hasUnconsumedArrival(): boolean {
    this.#collect()
    if (this.#hasNewArrival) return true
    // A listener that blocks is not interrupted by what is queued behind it, or a burst would overflow the stack.
    const { unwatched, watched } = this.#pending
    return unwatched + watched > 0 && !this.#listeners.isEmitting && this.#listeners.exist
  }

  /** For a blocking call that it interrupts. A listener's exception comes out of this. */
  consume(): void {
    this.#hasNewArrival = false
    this.#emitPending((emit) => emit())
  }

  /** For a turn of the runtime's loop. `call` must deal with a listener's exception. */
  takeTurn(call: (emit: () => void) => void): void {
    if (this.#collect() > 0) for (const client of this.#clients) client.warnIfNeverRan(this.#listeners.name)
    this.#transition('turn')
    if (this.#listeners.exist) this.#hasNewArrival = false
    this.#emitPending(call)
  }

  #nextState(event: Event): State {
    switch (event) {
      case 'watch':
        return 'watched'
      case 'unwatch':
        if (this.#clients.some((client) => client.isWatching)) return 'watched'
        return this.#hasBlocked && this.#listeners.keepRuntimeListening ? 'listened' : 'free'
    }
    if (this.#state === 'watched') return 'watched'
    switch (event) {
      case 'block':
        return this.#listeners.exist ? 'listened' : 'free'
      case 'listen':
        // Without a pin, the runtime is about to put its handler over ours.
        return this.#hasBlocked && runtime.pinsSignals ? 'listened' : this.#state
      case 'unlisten':
        return this.#listeners.keepRuntimeListening ? this.#state : 'free'
      case 'turn':
        // A claim that outlasted the last listener would swallow a fatal signal.
        return runtime.reportsRemovedListeners ? this.#state : 'free'
    }
  }

  #transition(event: Event): void {
    const [from, to] = [this.#state, this.#nextState(event)]
    if (from === to) {
      // Others may have replaced our handler, or removed the placeholder.
      if (to !== 'free' && (event === 'watch' || event === 'turn')) this.#subscribe()
      return
    }
    this.#collect()
    this.#state = to
    this.#pending.unwatched += this.#pending.watched
    this.#pending.watched = 0
    this.#hasNewArrival = false
    if (to === 'free') return this.#release()
    try {
      this.#subscribe()
    } catch (error) {
      this.#state = from
      if (from === 'free') this.#release()
      throw error
    }
    if (to === 'listened' && !runtime.reportsRemovedListeners) this.#clients[0]!.askForTurn()
  }

  /** libuv would leave an ignored signal fatal for a moment after the pin, so it gets one only for a listener. */
  get #pins(): boolean {
    return !this.#listeners.isIgnored || this.#listeners.exist
  }

  // With a pin, the claim comes first and goes last, and so sees the disposition as it was.
  // Without one, our handler must lie on top of the one that the runtime installs for the placeholder.
  #subscribe(): void {
    const [isWatched, pins] = [this.#state === 'watched', this.#pins]
    if (!runtime.pinsSignals) this.#listeners.setPlaceholder(isWatched)
    this.#isClaimed = this.#clients.map((client) => client.subscribe(pins)).includes(true)
    if (runtime.pinsSignals) this.#listeners.setPlaceholder(isWatched)
  }

  #release(): void {
    if (runtime.pinsSignals) this.#listeners.setPlaceholder(false)
    for (const client of this.#clients.toReversed())
      this.#pending.unwatched += client.unsubscribe()?.claimed ?? 0
    this.#isClaimed = false
    this.#listeners.syncRuntimeHandler()
    if (!runtime.pinsSignals) this.#listeners.setPlaceholder(false)
  }

  /** Returns how many claimed arrivals it has found. */
  #collect(): number {
    if (this.#state === 'free') return 0
    let claimed = 0
    for (const client of this.#clients) {
      const arrivals = client.takeArrivals()
      if (arrivals === null) continue
      claimed += arrivals.claimed
      this.#hasNewArrival = true
    }
    this.#pending[this.#state === 'watched' ? 'watched' : 'unwatched'] += claimed
    return claimed
  }

  #emitPending(call: (emit: () => void) => void): void {
    for (;;) {
      const kind = (['consumed', 'watched', 'unwatched'] as const).find((it) => this.#pending[it] > 0)
      if (kind === undefined || !this.#listeners.exist) return
      this.#pending[kind]--
      call(() => this.#emit(kind !== 'unwatched'))
    }
  }

  #emit(withPlaceholder: boolean): void {
    this.#listeners.setPlaceholder(withPlaceholder)
    try {
      this.#listeners.emit()
    } finally {
      this.#listeners.setPlaceholder(this.#state === 'watched')
    }
  }

  /** What the runtime emits of a claimed signal came before the first watcher. */
  #onRuntimeEmit(): void {
    if (!this.#isClaimed || !this.#listeners.exist) return
    this.#listeners.setPlaceholder(false)
    this.#clients[0]!.askForTurn()
  }
}
