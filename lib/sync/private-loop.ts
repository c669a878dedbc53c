// The loop that all of `libev/sync` blocks on. It lasts until the program next lets go of the thread,
// so that a signal between two calls is noticed by the second, and nothing is left afterwards.
import { activate, coreOf, launch } from '../core/protocol.js'
import { systemError } from '../support/errors.js'
import { isWatchedHere } from '../watchers/signal-listeners.js'
import { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import { runtime } from '../runtime/facts.js'
import { EvWatcher } from '../watchers/watcher.js'

const { FLAG_NOENV, RUN_NOWAIT, RUN_ONCE } = native.Ev
const host = process as NodeJS.EventEmitter
const ignore = (): void => {}

/** Unlike an `EvSignal` it counts as no listener, so that the real ones act as if it were not there. */
class Interruption extends EvWatcher {
  readonly #signum: number
  hasCome = false

  constructor(loop: EvLoop, name: NodeJS.Signals) {
    super(() => (this.hasCome = true), undefined, 0, { core: loop[coreOf] })
    this.#signum = native.signalNumber(name)
    this[activate]()
  }

  [launch](id: number, handle: number, options: number): number {
    return native.signalStart(id, handle, options, this.#signum)
  }
}

let loop: EvLoop | undefined
const interruptions = new Map<NodeJS.Signals, Interruption>()

/** Without a listener a signal must stay fatal, and so is not watched. */
function followListeners(): void {
  for (const name of runtime.endingSignals) {
    const hasListener = runtime.emitsSignals
      ? host.listenerCount(name) > 0
      : isWatchedHere(native.signalNumber(name))
    if (hasListener === interruptions.has(name)) continue
    if (hasListener) interruptions.set(name, new Interruption(loop!, name))
    else forget(name)
  }
}

function forget(name: NodeJS.Signals): void {
  interruptions.get(name)?.stop()
  if (!interruptions.delete(name) || runtime.pinsSignals || !runtime.emitsSignals) return
  // Bun takes its handler away with the last listener, but not from under ours.
  host.on(name, ignore).off(name, ignore)
}

function onListenerRemoved(name: NodeJS.Signals): void {
  if (host.listenerCount(name) === 0) forget(name)
}

function close(): void {
  // Bun emits no `removeListener`.
  for (const name of interruptions.keys()) onListenerRemoved(name)
  host.off('removeListener', onListenerRemoved)
  interruptions.clear()
  loop?.close()
  loop = undefined
}

function privateLoop(): EvLoop {
  if (loop === undefined) {
    loop = new EvLoop(native.PLAIN_BACKEND | FLAG_NOENV)
    host.on('removeListener', onListenerRemoved)
    void Promise.resolve().then(close)
  }
  followListeners()
  return loop
}

function throwIfInterrupted(): void {
  for (const [signal, interruption] of interruptions) {
    if (!interruption.hasCome) continue
    interruption.hasCome = false
    throw Object.assign(systemError('EINTR', 'poll', `by ${signal}`), { signal })
  }
}

/** From now on, a signal that has a listener interrupts the next `block`. */
export function expectSignals(): void {
  privateLoop()
}

/**
 * Blocks until one of the watchers that `start` adds has fired, or until `deadline`; it looks at least once.
 * Throws `EINTR` for a signal that has a listener. If `mustReturn` says so afterwards, that is left to the next call.
 */
export function block(
  deadline: number,
  start: (loop: EvLoop, add: (watcher: EvWatcher) => void) => void,
  mustReturn?: () => boolean,
): void {
  const [current, watchers] = [privateLoop(), [] as EvWatcher[]]
  throwIfInterrupted()
  try {
    start(current, (watcher) => watchers.push(watcher))
    const left = deadline - native.clock()
    if (left > 0 && left < Infinity) watchers.push(current.timer(left, 0, () => {}))
    current.run(left > 0 ? RUN_ONCE : RUN_NOWAIT)
  } finally {
    for (const watcher of watchers) watcher.stop()
  }
  if (!mustReturn?.()) throwIfInterrupted()
}
