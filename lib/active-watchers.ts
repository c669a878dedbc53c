import { openLoops } from './core/open-loops.js'
import type { EvWatcher } from './watchers/watcher.js'

/**
 * This thread's active watchers, on every loop, those behind `libev/promises` too. Those with `hasRef()` keep an
 * attached loop's process alive.
 *
 * @example
 * ```ts
 * import { activeWatchers } from 'libev'
 * import { sleep } from 'libev/promises'
 *
 * void sleep(60, { ref: false })
 * for (const watcher of activeWatchers()) console.log(watcher.constructor.name, watcher.hasRef())
 * // Prints: EvTimer false
 * ```
 */
export function activeWatchers(): EvWatcher[] {
  // The list may be of another realm.
  return [...openLoops.activeWatchers()] as EvWatcher[]
}
