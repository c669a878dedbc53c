// Test runners and hot reloaders evaluate this package again and again over one binary. Whatever it registers
// with the runtime must exist once, or events would come many times, and no copy could be collected.
import { channel } from 'node:diagnostics_channel'

import { native } from './native.js'

type Store = Map<string, unknown>

/** A channel is the one named thing that reaches across Jest's realms. The first copy answers on it. */
function findStore(name: string): Store {
  const line = channel(name)
  const question: { store?: Store } = {}
  line.publish(question)
  if (question.store) return question.store
  const store: Store = new Map()
  line.subscribe((asked) => Object.assign(asked as object, { store }))
  return store
}

function valueIn<Value>(store: Store, name: string, create: () => Value): Value {
  if (!store.has(name)) store.set(name, create())
  return store.get(name) as Value
}

const binaryStore = findStore(`libev:${native.binaryId()}`)

/** What `create` gave to the first copy that asked. */
export function perThread<Value>(name: string, create: () => Value): Value {
  return valueIn(binaryStore, name, create)
}

/** As `perThread`, but also shared with other installed copies, which have their own binary and may be other versions. */
export function acrossCopies<Value>(name: string, create: () => Value): Value {
  return valueIn(findStore('libev:all copies'), name, create)
}
