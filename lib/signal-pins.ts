// Bun and Deno install and remove their signal handlers as listeners come and go, which would undo ours.
// A listener that does nothing makes them leave it alone. On Node, src/host/signal_pin.rs does this job.
import { constants } from 'node:os'
import { isMainThread } from 'node:worker_threads'

const isNeeded = isMainThread && ('bun' in process.versions || 'deno' in process.versions)
const counts = new Map<number, number>()
const placeholder = (): void => {}

function count(signum: number, change: 1 | -1): void {
  const name = isNeeded && Object.entries(constants.signals).find(([, number]) => number === signum)?.[0]
  if (!name) return
  const total = (counts.get(signum) ?? 0) + change
  if (total === 0) process.off(name, placeholder)
  else if (total === 1 && change === 1) process.on(name, placeholder)
  counts.set(signum, total)
}

/** Pins the signal, unless `start` fails. */
export function pinned<Result>(signum: number, start: () => Result): Result {
  count(signum, 1)
  try {
    return start()
  } catch (error) {
    unpin(signum)
    throw error
  }
}

export function unpin(signum: number): void {
  count(signum, -1)
}
