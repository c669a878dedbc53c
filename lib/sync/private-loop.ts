// The loop that all of `libev/sync` blocks on. It lasts until the program next lets go of the thread.
import { activate, coreOf, launch } from '../core/protocol.js'
import { type EvLoop, internalLoop } from '../loop.js'
import { runtime } from '../runtime/facts.js'
import { native } from '../runtime/native.js'
import { ownerOf } from '../signals/index.js'
import { systemError } from '../support/errors.js'
import { Placement } from '../watchers/placement.js'
import { EvWatcher } from '../watchers/watcher.js'

const { FLAG_NOENV, RUN_NOWAIT, RUN_ONCE } = native.Ev
const ENDING_SIGNALS = runtime.endingSignals.map((name) => ({ name, signum: native.signalNumber(name) }))
const ignore = (): void => {}

/** Only ends the wait. Unlike an `EvSignal` it is no company for the listeners. */
class Interruption extends EvWatcher {
  readonly #signum: number

  constructor(loop: EvLoop, signum: number) {
    super(ignore, undefined, 0, new Placement(loop[coreOf], false))
    this.#signum = signum
    this[activate]()
  }

  [launch](id: number, handle: number, options: number): number {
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

/** From now until Node's next turn, a signal that has a listener interrupts a `block`. Returns those signals. */
export function expectSignals(): typeof ENDING_SIGNALS {
  return ENDING_SIGNALS.filter(({ signum }) => ownerOf(signum)!.guard())
}

const interruptionAmong = (signals: typeof ENDING_SIGNALS): (typeof signals)[number] | undefined =>
  signals.find(({ signum }) => ownerOf(signum)!.hasInterrupted)

/**
 * Blocks until one of the watchers that `start` adds has fired, or until `deadline`; it looks at least once.
 * For a signal that has listeners, it runs them and throws `EINTR`. If `mustReturn` says so, that is left to the next call.
 */
export function block(
  deadline: number,
  start: (loop: EvLoop, add: (watcher: EvWatcher) => void) => void,
  mustReturn?: () => boolean,
  current: EvLoop = privateLoop(),
): void {
  const [signals, watchers] = [expectSignals(), [] as EvWatcher[]]
  try {
    for (const { signum } of signals) watchers.push(new Interruption(current, signum))
    // Even with a signal waiting, since this is what refuses a wrong argument.
    start(current, (watcher) => watchers.push(watcher))
    if (!interruptionAmong(signals)) {
      const left = deadline - native.clock()
      if (left > 0 && left < Infinity) watchers.push(current.timer(left, 0, ignore))
      current.run(left > 0 ? RUN_ONCE : RUN_NOWAIT)
      if (mustReturn?.()) return
    }
  } finally {
    for (const watcher of watchers) watcher.stop()
    if (current.spin > 0) current.spin = 0
  }
  const signal = interruptionAmong(signals)
  if (signal === undefined) return
  ownerOf(signal.signum)!.runListeners()
  throw Object.assign(systemError('EINTR', 'poll', `by ${signal.name}`), { signal: signal.name })
}
