// The signals that interrupt a blocking call, and the error that it then throws.
import type { OpenFile } from '../open-file.js'
import { runtime } from '../runtime/facts.js'
import { native } from '../runtime/native.js'
import { clientOf } from '../signals/index.js'
import type { SignalOwner } from '../signals/owner.js'
import { systemError } from '../support/errors.js'

export interface ExpectedSignal {
  readonly name: NodeJS.Signals
  readonly signum: number
  readonly owner: SignalOwner
}

let endingSignals: readonly ExpectedSignal[] | undefined
/** The errors of `interrupt`, until one of them comes out of a listener. */
const interruptions = new WeakSet<object>()

/** From now on, a signal that has a listener or a watcher interrupts a `block`. Returns those that have one now. */
export function expectSignals(): readonly ExpectedSignal[] {
  endingSignals ??= runtime.endingSignals.map((name) => {
    const signum = native.signalNumber(name)
    return { name, signum, owner: clientOf(signum)!.owner }
  })
  return endingSignals.filter(({ owner }) => owner.expect())
}

export function unconsumedSignal(signals: readonly ExpectedSignal[]): ExpectedSignal | undefined {
  return signals.find(({ owner }) => owner.hasUnconsumedArrival())
}

/** Runs the signal's listeners, and throws their exception or else `EINTR`. */
export function interrupt({ name, owner }: ExpectedSignal): never {
  try {
    owner.consume()
  } catch (error) {
    // It may be the interruption of a blocking call that the listener has made.
    interruptions.delete(error as object)
    throw error
  }
  const error = Object.assign(systemError('EINTR', 'poll', `by ${name}`), { signal: name })
  interruptions.add(error)
  throw error
}

/** False for whatever a listener has thrown, `EINTR` included. */
export function isInterruption(error: unknown): boolean {
  return interruptions.has(error as object)
}

/** @internal As `interrupt`. With `restart` it returns, unless the listeners have closed the file that the call uses. */
export function interruptOn(file: OpenFile, signal: ExpectedSignal, restart: boolean): void {
  try {
    interrupt(signal)
  } catch (error) {
    if (!restart || !isInterruption(error)) throw error
  }
  if (!file.isOpen) throw systemError('EBADF', 'poll', `"fd" ${file.fd}`)
}
