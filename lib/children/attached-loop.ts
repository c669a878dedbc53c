import { type EvLoop, attachNew, internalLoop } from '../loop.js'

let loop: EvLoop | undefined

/** @internal The loop on which Node waits for children. It follows no mock clock. Once opened it stays. */
export function attachedLoop(): EvLoop {
  return (loop ??= attachNew(internalLoop(0)))
}
