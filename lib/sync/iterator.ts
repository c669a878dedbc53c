import { type IteratorOptions, destroysOnReturn } from '../children/iterating.js'

/** @internal For the `iterator()` of a child or a merge. A loop that finds no `return` ends nothing. */
export function iteratorOver<Event>(
  source: IterableIterator<Event>,
  options: IteratorOptions | undefined,
): IterableIterator<Event> {
  if (destroysOnReturn(options)) return source
  const iterator: IterableIterator<Event> = { next: () => source.next(), [Symbol.iterator]: () => iterator }
  return iterator
}
