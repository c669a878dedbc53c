import events from 'node:events'

import { runtime } from './facts.js'

/** Returns the function that ends the listening. No other listener can keep the event from this one. */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  // Elsewhere a signal that follows this one serves, since it has no other listeners.
  const source = runtime.shieldsAbortListeners ? signal : (AbortSignal.any?.([signal]) ?? signal)
  // Node has this from 20.5 on.
  if (events.addAbortListener) events.addAbortListener(source, listener)
  else source.addEventListener('abort', listener)
  return () => source.removeEventListener('abort', listener)
}
