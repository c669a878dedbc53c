// This thread's owners of signals, and what they must hear of from the runtime.
import { constants } from 'node:os'

import { openLoops } from '../core/open-loops.js'
import { whenAppIsReady } from '../runtime/electron.js'
import { runtime, wholeProcess } from '../runtime/facts.js'
import { raiseUncaught, runJobs } from '../runtime/jobs.js'
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'
import { SignalOwner } from './owner.js'

const numbers = new Map<unknown, number>(Object.entries(constants.signals))

function callAsRuntime(emit: () => void): void {
  try {
    emit()
  } catch (error) {
    raiseUncaught(error)
  }
  runJobs()
}

function followListeners(owners: Map<number | undefined, SignalOwner>): void {
  wholeProcess.prependListener('newListener', (event: unknown, listener: unknown) => {
    if (!numbers.has(event)) return
    const owner = owners.get(numbers.get(event))
    if (listener !== owner?.standIn) owner?.listenerComes()
    if (runtime.pinsSignals) native.signalListenerComes(event)
  })
  wholeProcess.on('removeListener', (event: unknown) => owners.get(numbers.get(event))?.listenerHasGone())
}

function createOwners(): (signum: number) => SignalOwner | undefined {
  const owners = new Map<number | undefined, SignalOwner>()
  const takeTurn = (): void => owners.forEach((owner) => owner.takeTurn(callAsRuntime))
  native.signalOpenInbox(takeTurn, raiseUncaught)
  whenAppIsReady(takeTurn)
  openLoops.onCollected = (loop) => owners.forEach((owner) => owner.unwatch(loop))
  if (runtime.emitsSignals) followListeners(owners)
  return (signum) => {
    if (owners.has(signum)) return owners.get(signum)
    const [name, ...aliases] = Object.keys(constants.signals).filter((it) => numbers.get(it) === signum)
    if (name !== undefined) owners.set(signum, new SignalOwner(signum, [name, ...aliases]))
    return owners.get(signum)
  }
}

/** There is none for a signal that the runtime has no name for, and so no listeners. */
export function ownerOf(signum: number): SignalOwner | undefined {
  return perThread('signal owners', createOwners)(signum)
}
