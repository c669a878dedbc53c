// Keeps the runtime's signal listeners from undoing our handler, and ours from undoing theirs.
import { constants } from 'node:os'
import { setTimeout } from 'node:timers'
import { isMainThread } from 'node:worker_threads'

import { native } from './native.js'
import { isDeno, isNode } from './runtime.js'

const DENO_LINGER_MS = 200
const counts = new Map<number, number>()
const placeholder = (): void => {}
let isReporting = false

/** On Node, src/host/signal_pin.rs pins the signal. libuv then installs nothing for a new listener, so we may have to. */
function reportListeners(): void {
  if (isReporting || !isMainThread || !isNode) return
  isReporting = true
  const report = (event: unknown): void => {
    if (typeof event === 'string' && event in constants.signals) native.signalListenerAdded(event)
  }
  process.eventNames().forEach(report)
  ;(process as NodeJS.EventEmitter).on('newListener', report)
  native.signalExpectListeners()
}

/** Bun and Deno leave a signal's handler alone while it has a listener, so they get one that does nothing. */
function count(signum: number, change: 1 | -1): void {
  if (!isMainThread || isNode) return
  const name = Object.entries(constants.signals).find(([, number]) => number === signum)?.[0]
  if (!name) return
  const total = (counts.get(signum) ?? 0) + change
  if (total === 1 && change === 1) process.on(name, placeholder)
  // Without a listener, these two would be fatal, and not ignored as before.
  else if (total === 0 && (name === 'SIGPIPE' || name === 'SIGXFSZ')) return
  else if (total === 0) process.off(name, placeholder)
  counts.set(signum, total)
}

/** Pins the signal, unless `start` fails. */
export function pinned<Result>(signum: number, start: () => Result): Result {
  reportListeners()
  count(signum, 1)
  try {
    return start()
  } catch (error) {
    unpin(signum)
    throw error
  }
}

export function unpin(signum: number): void {
  // Deno looks at a signal a little later, on a thread of its own, and ends the process if it finds no listener.
  if (isDeno) setTimeout(count, DENO_LINGER_MS, signum, -1).unref()
  else count(signum, -1)
}
