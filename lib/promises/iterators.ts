import { PathChanges } from '../path-changes.js'
import { outOfRange } from '../support/errors.js'
import * as validate from '../support/validate.js'
import type { Signal } from '../watchers/signal.js'
import { type Change, type Path, absolutePath, watchingTarget } from '../watchers/stat.js'
import { Latest, Counts } from './backlogs.js'
import { type EventIterator, WatchingIterator } from './event-iterator.js'
import { MergedOptions, type WaitOptions } from './options.js'
import { withCallerStack } from './call-site.js'
import { signalNumbers } from './signal-numbers.js'

export interface TicksOptions extends WaitOptions {
  /** Ticks fall at `offset` plus each multiple of the interval, counted from the epoch. Default: 0. */
  offset?: number | undefined
}

export interface ChangesOptions extends WaitOptions {
  /** Seconds between polls of the path, as for `EvStat`. Default: 0. */
  interval?: number | undefined
  /** Whether `attr` and `prev` are those of what a link leads to, and not of the link. Default: `false`. */
  followLinks?: boolean | undefined
  /** Reports only once the path has not changed for this many seconds. Default: 0. */
  quiet?: number | undefined
}

/** After the clock is set back by less than this many seconds, `ticks` waits until it has caught up. */
const SMALL_STEP = 60

/**
 * Yields the time of each wall-clock tick, in seconds since the epoch. A slow reader gets the latest only.
 *
 * @example
 * ```ts
 * import { ticks } from 'libev/promises'
 *
 * for await (const time of ticks(0.25)) {
 *   console.log(time % 0.25)
 *   break
 * }
 * // Prints: 0
 * ```
 */
export function ticks(
  interval: number,
  options?: TicksOptions,
  waitOptions?: WaitOptions,
): EventIterator<number> {
  return withCallerStack(ticks, () => watchTicks(interval, new MergedOptions(options, waitOptions)))
}

function watchTicks(interval: number, options: MergedOptions<TicksOptions>): EventIterator<number> {
  if (validate.duration('interval', interval) === 0) throw outOfRange('interval', '> 0', interval)
  const latest = new Latest<number>()
  let last = -Infinity
  return new WatchingIterator(ticks, options, latest, (loop, add, notify) =>
    add(
      loop.periodic(options.get('offset', 0), interval, null, (watcher) => {
        const time = watcher.at() - interval
        if (time > last - SMALL_STEP && time < last + interval / 2) return
        latest.value = last = time
        notify()
      }),
    ),
  )
}

/**
 * Yields the number of each signal that comes. Raises of one signal between two iterations of the loop count as one.
 *
 * @example
 * ```ts
 * import { signals } from 'libev/promises'
 *
 * const events = signals(['SIGHUP', 'SIGTERM'])
 * process.kill(process.pid, 'SIGHUP')
 * for await (const signum of events) {
 *   console.log(signum)
 *   break
 * }
 * // Prints: 1
 * ```
 */
export function signals(signal: Signal | readonly Signal[], options?: WaitOptions): EventIterator<number>
export function signals(
  signal: Signal | readonly Signal[],
  options?: WaitOptions,
  waitOptions?: WaitOptions,
): EventIterator<number> {
  return withCallerStack(signals, () =>
    watchSignals(signalNumbers(signal), new MergedOptions(options, waitOptions)),
  )
}

function watchSignals(numbers: Set<number>, options: MergedOptions): EventIterator<number> {
  const unread = new Counts<number>()
  return new WatchingIterator(signals, options, unread, (loop, add, notify) => {
    for (const signum of numbers) {
      const count = (): void => {
        unread.add(signum)
        notify()
      }
      add(loop.signal(signum, count))
    }
  })
}

/**
 * Yields each change of a path, and of what it leads to if it is a link.
 * For a slow reader, several become one, from the first `prev` to the last `attr`.
 *
 * @example
 * ```ts
 * import { appendFileSync } from 'node:fs'
 * import { changes } from 'libev/promises'
 *
 * const events = changes('report.txt', { quiet: 0.1 })
 * for (const piece of ['first', 'second']) appendFileSync('report.txt', piece)
 * for await (const { attr, prev } of events) {
 *   console.log(prev, attr?.size)
 *   break
 * }
 * // Prints: null 11
 * ```
 */
export function changes(
  path: Path,
  options?: ChangesOptions,
  waitOptions?: WaitOptions,
): EventIterator<Change> {
  return withCallerStack(changes, () => watchChanges(path, new MergedOptions(options, waitOptions)))
}

function watchChanges(path: Path, options: MergedOptions<ChangesOptions>): EventIterator<Change> {
  const [interval, followLinks] = [options.get('interval', 0), options.flag('followLinks', false)]
  const quiet = validate.duration('options.quiet', options.get('quiet', 0))
  if (quiet > 0) {
    const held = new PathChanges({ absolute: absolutePath(path), followLinks, interval, quiet })
    return new WatchingIterator(changes, options, held, (loop, add, notify) => held.watch(loop, add, notify))
  }
  const latest = new Latest<Change>()
  return new WatchingIterator(changes, options, latest, (loop, add, notify) =>
    add(
      watchingTarget(loop, path, interval, followLinks, (watcher) => {
        latest.value = { attr: watcher.attr(), prev: latest.value ? latest.value.prev : watcher.prev() }
        notify()
      }),
    ),
  )
}
