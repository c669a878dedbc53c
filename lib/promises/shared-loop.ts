import { EvLoop } from '../loop.js'

let loop: EvLoop | undefined

/** The attached loop that all of `libev/promises` shares. Once opened it stays, as Node's own does. */
export function sharedLoop(): EvLoop {
  if (loop !== undefined) return loop
  const fresh = new EvLoop()
  try {
    fresh.attach()
  } catch (error) {
    fresh.close()
    throw error
  }
  return (loop = fresh)
}
