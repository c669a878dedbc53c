// Test runners and hot reloaders evaluate this package again and again over one binary. Whatever it registers
// with the runtime must exist once, or events would come many times, and no copy could be collected.
import { channel } from 'node:diagnostics_channel'

import { native } from './native.js'

type Store = Map<string, unknown>

/** A channel is the one named thing that reaches across Jest's realms. The first copy answers on it. */
function findStore(): Store {
  const line = channel(`libev:${native.binaryId()}`)
  const question: { store?: Store } = {}
  line.publish(question)
  if (question.store) return question.store
  const store: Store = new Map()
  line.subscribe((asked) => Object.assign(asked as object, { store }))
  return store
}

const store = findStore()

/** What `create` gave to the first copy that asked. */
export function perThread<Value>(name: string, create: () => Value): Value {
  if (!store.has(name)) store.set(name, create())
  return store.get(name) as Value
}
