// Where a new watcher goes. A factory says so in one more argument, after all that any constructor takes in public.
import type { LoopCore } from '../core/loop-core.js'

export class Placement {
  /** Without one, the default loop. */
  readonly core: LoopCore | undefined
  readonly isStopped: boolean

  constructor(core: LoopCore | undefined, isStopped: boolean) {
    this.core = core
    this.isStopped = isStopped
  }
}

export const STOPPED: Placement = new Placement(undefined, true)
const USUAL = new Placement(undefined, false)

export function placed<Parameters extends unknown[], Watcher>(
  placement: Placement,
  Kind: new (...parameters: Parameters) => Watcher,
  given: Parameters,
): Watcher {
  const Untyped = Kind as new (...parameters: unknown[]) => Watcher
  return new Untyped(given[0], given[1], given[2], given[3], given[4], given[5], placement)
}

/** Takes a constructor's arguments. */
export function placementIn(given: IArguments): Placement {
  return given.length > 6 && given[6] instanceof Placement ? given[6] : USUAL
}
