// A watcher's constructor has only its public parameters. Where else it should go is said here, just before the call.
import type { LoopCore } from '../core/loop-core.js'

export interface Placement {
  /** Default: the default loop. */
  readonly core?: LoopCore
  readonly isStopped?: boolean
}

export const STOPPED: Placement = { isStopped: true }
const USUAL: Placement = {}

let next = USUAL

export function placed<Parameters extends unknown[], Watcher>(
  placement: Placement,
  Kind: new (...parameters: Parameters) => Watcher,
  parameters: Parameters,
): Watcher {
  next = placement
  try {
    return new Kind(...parameters)
  } finally {
    next = USUAL
  }
}

/** A constructor calls this first, before any of the program's code can run. */
export function takePlacement(): Placement {
  const placement = next
  next = USUAL
  return placement
}
