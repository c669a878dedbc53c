// Warns, once for each thread, of a loop that has watchers and that nobody has run, attached or embedded.
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'
import { afterRealTime } from '../runtime/timers.js'
import { openLoops } from './open-loops.js'

const PATIENCE_SECONDS = 10

class NeverRan {
  /** The loops that have had a watcher, each with the time at which to look at it, until then. */
  readonly #loops = new Map<number, number>()
  readonly #defaults = new Set<number>()
  #isWaiting = false
  #hasWarned = false

  constructor() {
    openLoops.onClosed = (id) => this.forget(id)
  }

  /** A loop that has never run has got a watcher. */
  expect(id: number, isDefault: boolean): void {
    if (this.#hasWarned || (this.#loops.get(id) ?? Infinity) < Infinity) return
    if (isDefault && this.#defaults.size === 0) process.on('beforeExit', this.#beforeExit)
    if (isDefault) this.#defaults.add(id)
    this.#loops.set(id, native.clock() + PATIENCE_SECONDS)
    this.#lookIn(PATIENCE_SECONDS)
  }

  forget(id: number): void {
    this.#loops.delete(id)
    if (this.#defaults.delete(id) && this.#defaults.size === 0) process.off('beforeExit', this.#beforeExit)
  }

  signalCame(id: number, name: string): void {
    if (this.#loops.has(id)) this.#warn(id, `${name} has arrived for a watcher on`)
  }

  #lookIn(seconds: number): void {
    if (this.#isWaiting || seconds === Infinity) return
    this.#isWaiting = true
    afterRealTime(seconds, this.#look)
  }

  readonly #look = (): void => {
    this.#isWaiting = false
    const now = native.clock()
    for (const [id, time] of this.#loops) {
      if (time > now) continue
      this.#loops.set(id, Infinity)
      if (openLoops.activeWatchers([id]).length > 0)
        this.#warn(id, `For ${PATIENCE_SECONDS} seconds, watchers have waited on`)
    }
    this.#lookIn([...this.#loops.values()].reduce((first, time) => Math.min(first, time), Infinity) - now)
  }

  readonly #beforeExit = async (): Promise<void> => {
    // After the program's own listeners, one of which may run the loop.
    await Promise.resolve()
    const forgotten = [...this.#defaults].find((id) => native.loopIsAlive(id))
    if (forgotten !== undefined) this.#warn(forgotten, 'The process is exiting with watchers on')
  }

  #warn(id: number, news: string): void {
    const [which, name] = this.#defaults.has(id) ? ['the default loop', 'Ev'] : ['an EvLoop', 'loop']
    this.#hasWarned = true
    for (const other of this.#loops.keys()) this.forget(other)
    const cure = `Call ${name}.run() to block until they are done, or ${name}.attach() to let Node drive them.`
    process.emitWarning(`${news} ${which}, which never ran. ${cure}`, { code: 'EV_LOOP_NEVER_RAN' })
  }
}

export const neverRan: NeverRan = perThread('loops that never ran', () => new NeverRan())
