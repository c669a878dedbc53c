// Node runs ticks and promise jobs after each of its own callbacks. An attached loop calls many callbacks in one call
// from native code, so it has to run those jobs in between, and report their exceptions as Node would.
import { setImmediate } from 'node:timers'

import { native } from './native.js'
import { runtime } from './facts.js'

// Not from 'node:process': early releases of Node 20 open stdin, stdout and stderr when that is required.
const { nextTick } = process

/** What Node calls between two of its own timers. It is private, and warns under `--pending-deprecation`. */
const { _tickCallback: tickCallback } = process as { _tickCallback?: () => void }
const isUsable = runtime.hasTickCallback && tickCallback?.name === 'runNextTicks'

/** In the current async context, so that a domain can catch it. */
export function raiseUncaught(error: unknown): void {
  const rethrow = (): never => {
    throw error
  }
  if (runtime.logsExceptions) setImmediate(rethrow)
  else if (runtime.showsNativeExceptions) native.raiseUncaught(error)
  else nextTick(rethrow)
}

/** Runs the ticks and promise jobs that are waiting. Returns false if only a return to the runtime can do that. */
export function runJobs(): boolean {
  if (!isUsable) return false
  try {
    tickCallback!()
  } catch (error) {
    // From here, where the failed tick's async scope is still open, and Node expects to close it.
    native.raiseUncaught(error)
  }
  return true
}

/** For native code, which calls `proceed` until it gives false, and counts on jobs being run in between. */
export function withJobsBetween(proceed: () => boolean): () => boolean {
  if (runtime.runsJobsBetweenNativeCalls) return proceed
  return function byImmediates(): boolean {
    if (proceed()) setImmediate(byImmediates)
    return false
  }
}
