import { type EvLoop, internalLoop } from '../loop.js'

let loop: EvLoop | undefined

/** @internal The loop on which Node waits for children. It follows no mock clock. Once opened it stays. */
export function attachedLoop(): EvLoop {
  if (loop !== undefined) return loop
  const fresh = internalLoop(0)
  try {
    fresh.attach()
  } catch (error) {
    fresh.close()
    throw error
  }
  return (loop = fresh)
}
