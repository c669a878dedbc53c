// The loop that all of `libev/sync` blocks on. It lasts until the program next returns to the event loop.
import type { LoopId, WatcherHandle } from '../../index.js'
import { activate, coreOf, startNative } from '../core/protocol.js'
import { type EvLoop, internalLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { Placement } from '../watchers/placement.js'
import { EvWatcher } from '../watchers/watcher.js'
import { type ExpectedSignal, expectSignals, interrupt, unconsumedSignal } from './interruptions.js'

export { expectSignals }

const { FLAG_NOENV, RUN_NOWAIT, RUN_ONCE } = native.Ev
const ignore = (): void => {}

/** Only ends the wait. Unlike an `EvSignal`, it consumes nothing and adds no placeholder listener. */
class SignalWaker extends EvWatcher {
  readonly #signum: number

  constructor(loop: EvLoop, signum: number) {
    super(ignore, undefined, 0, new Placement(loop[coreOf], false))
    this.#signum = signum
    this[activate]()
  }

  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return native.signalStart(id, handle, options, this.#signum)
  }
}

let loop: EvLoop | undefined

function privateLoop(): EvLoop {
  if (loop !== undefined) return loop
  loop = internalLoop(native.PLAIN_BACKEND | FLAG_NOENV)
  void Promise.resolve().then(() => (loop = void loop?.close()))
  return loop
}

type StartWatchers = (loop: EvLoop, add: (watcher: EvWatcher) => void) => void

/** As `block`, but it only returns a signal that would interrupt, for the caller to pass to `interrupt`. */
export function wait(
  deadline: number,
  start: StartWatchers,
  mustReturn?: () => boolean,
  current: EvLoop = privateLoop(),
): ExpectedSignal | undefined {
  const [signals, watchers] = [expectSignals(), [] as EvWatcher[]]
  try {
    for (const { signum } of signals) watchers.push(new SignalWaker(current, signum))
    // Even with a signal waiting, since this is what refuses a wrong argument.
    start(current, (watcher) => watchers.push(watcher))
    if (!unconsumedSignal(signals)) {
      const left = deadline - native.clock()
      if (left > 0 && left < Infinity) watchers.push(current.timer(left, 0, ignore))
      current.run(left > 0 ? RUN_ONCE : RUN_NOWAIT)
      if (mustReturn?.()) return undefined
    }
  } finally {
    for (const watcher of watchers) watcher.stop()
    if (current.spin > 0) current.spin = 0
  }
  return unconsumedSignal(signals)
}

/**
 * Blocks until one of the watchers that `start` adds has fired, or until `deadline`; it polls at least once.
 * For an unconsumed signal, it runs the listeners and throws `EINTR`. If `mustReturn` says so, that is left to the next call.
 */
export function block(
  deadline: number,
  start: StartWatchers,
  mustReturn?: () => boolean,
  current?: EvLoop,
): void {
  const signal = wait(deadline, start, mustReturn, current)
  if (signal) interrupt(signal)
}
