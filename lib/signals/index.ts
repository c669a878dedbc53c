// This thread's owners of signals, and what they must hear of from the runtime.
import { constants } from 'node:os'

import { openLoops } from '../core/open-loops.js'
import { whenAppIsReady } from '../runtime/electron.js'
import { runtime, wholeProcess } from '../runtime/facts.js'
import { raiseUncaught, runJobs } from '../runtime/jobs.js'
import { native } from '../runtime/native.js'
import { acrossCopies, perThread } from '../runtime/per-thread.js'
import { SignalClient } from './client.js'
import { SignalOwner, callOrRaise } from './owner.js'

const numbers = new Map<unknown, number>(Object.entries(constants.signals))

function callAsRuntime(emit: () => void): void {
  callOrRaise(emit)
  runJobs()
}

function createOwners(): (signum: number) => SignalOwner | undefined {
  const owners = new Map<number | undefined, SignalOwner>()
  if (runtime.emitsSignals) {
    const ownerOf = (event: unknown): SignalOwner | undefined => owners.get(numbers.get(event))
    wholeProcess.prependListener('newListener', (event, listener) => ownerOf(event)?.listenerAdded(listener))
    wholeProcess.on('removeListener', (event, listener) => ownerOf(event)?.listenerRemoved(listener))
  }
  return (signum) => {
    if (owners.has(signum)) return owners.get(signum)
    const [name, ...aliases] = Object.keys(constants.signals).filter((it) => numbers.get(it) === signum)
    if (name !== undefined) owners.set(signum, new SignalOwner(signum, [name, ...aliases]))
    return owners.get(signum)
  }
}

function createClients(): (signum: number) => SignalClient | undefined {
  // Other versions call these owners too: a change to `SignalOwner`'s methods or to `Client` needs a new number.
  const ownerOf = acrossCopies('signal owners 1', createOwners)
  const clients = new Map<number, SignalClient>()
  const takeTurn = (): void => clients.forEach(({ owner }) => owner.takeTurn(callAsRuntime))
  native.signalOpen(takeTurn, raiseUncaught)
  whenAppIsReady(takeTurn)
  openLoops.onCollected = (loop) => clients.forEach((client) => client.unwatch(loop))
  if (runtime.emitsSignals && runtime.pinsSignals) {
    wholeProcess.prependListener('newListener', (event) => {
      if (numbers.has(event)) native.signalListenerComes(event)
    })
  }
  return (signum) => {
    const owner = ownerOf(signum)
    if (owner && !clients.has(signum)) clients.set(signum, new SignalClient(signum, owner))
    return clients.get(signum)
  }
}

/** There is none for a signal that the runtime has no name for, and so no listeners. */
export function clientOf(signum: number): SignalClient | undefined {
  return perThread('signal clients', createClients)(signum)
}
