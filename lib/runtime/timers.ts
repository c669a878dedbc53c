// Timers for the package's own use. src/host/timer.rs says why they are not Node's.
import { setTimeout } from 'node:timers/promises'

import { raiseUncaught } from './jobs.js'
import { native } from './native.js'
import { perThread } from './per-thread.js'

/** Taken at load, before fake timers replace it. They would count ours, and run them with the program's. */
const runtimeDelay = setTimeout

interface Delay {
  /** By `native.clock`. */
  readonly due: number
  resolve(): void
}

/** Shares out the one native timer. */
class Delays {
  readonly #waiting = new Set<Delay>()
  readonly #hasHostTimer = native.hostTimerOpen(() => this.#resolveDue(), raiseUncaught)

  delay(seconds: number): Promise<void> {
    // Bun and Deno have no libuv, and no frames either.
    if (!this.#hasHostTimer) return runtimeDelay(Math.max(seconds * 1000, 1), undefined, { ref: false })
    native.hostTimerWake()
    return new Promise((resolve) => this.#waiting.add({ due: native.clock() + seconds, resolve }))
  }

  #resolveDue(): void {
    const now = native.clock()
    let next = Infinity
    for (const delay of this.#waiting) {
      if (delay.due > now) {
        next = Math.min(next, delay.due)
      } else {
        this.#waiting.delete(delay)
        delay.resolve()
      }
    }
    if (next < Infinity) native.hostTimerStart(next - now)
  }
}

/** It holds no process, and no mock clock stops it. */
export function afterRealTime(seconds: number, callback: () => void): void {
  void perThread('delays', () => new Delays())
    .delay(seconds)
    .then(callback)
}
