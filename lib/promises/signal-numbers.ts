import { native } from '../runtime/native.js'
import { outOfRange } from '../support/errors.js'
import type { Signal } from '../watchers/signal.js'

/** Each once, however often and by whichever name it is given. */
export function signalNumbers(given: Signal | readonly Signal[]): Set<number> {
  const numbers = new Set<number>()
  for (const signal of Array.isArray(given) ? given : [given]) numbers.add(native.signalNumber(signal))
  if (numbers.size === 0) throw outOfRange('signal', 'one signal or more', given)
  return numbers
}
