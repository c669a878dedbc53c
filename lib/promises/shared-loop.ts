import { EvLoop, attachNew } from '../loop.js'

let loop: EvLoop | undefined

/** The attached loop that all of `libev/promises` shares. Once opened it stays, as Node's own does. */
export function sharedLoop(): EvLoop {
  return (loop ??= attachNew(new EvLoop()))
}
