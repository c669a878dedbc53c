import { addAbortListener } from 'node:events'

import { runtime } from './facts.js'
import { raiseUncaught } from './jobs.js'

/** All our listeners of one signal, behind a single one of its own: an `EventTarget` searches its list at each change. */
class SharedListener {
  readonly listeners = new Set<() => void>()
  readonly #source: AbortSignal

  constructor(signal: AbortSignal) {
    // Elsewhere a signal that follows this one serves, since it has no other listeners.
    this.#source = runtime.shieldsAbortListeners ? signal : (AbortSignal.any?.([signal]) ?? signal)
    // Node has this from 20.5 on.
    if (typeof addAbortListener === 'function') addAbortListener(this.#source, this.#callEach)
    else this.#source.addEventListener('abort', this.#callEach)
  }

  remove(): void {
    this.#source.removeEventListener('abort', this.#callEach)
  }

  readonly #callEach = (): void => {
    for (const listener of this.listeners) {
      try {
        listener()
      } catch (error) {
        raiseUncaught(error)
      }
    }
  }
}

const bySignal = new WeakMap<AbortSignal, SharedListener>()

/** Returns the function that ends the listening. No other listener can keep the event from this one. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const shared = bySignal.get(signal) ?? new SharedListener(signal)
  bySignal.set(signal, shared)
  shared.listeners.add(listener)
  return () => {
    if (!shared.listeners.delete(listener) || shared.listeners.size > 0) return
    shared.remove()
    bySignal.delete(signal)
  }
}
