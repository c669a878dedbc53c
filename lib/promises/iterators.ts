import { outOfRange } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import type { Signal } from '../watchers/signal.js'
import { type Change, type Path, watchingTarget } from '../watchers/stat.js'
import { EventIterator, Latest } from './event-iterator.js'
import { type Options, readOptions } from './options.js'

export interface TicksOptions extends Options {
  /** Ticks fall at `offset` plus each multiple of the interval, counted from the epoch. Default: 0. */
  offset?: number | undefined
}

export interface ChangesOptions extends Options {
  /** Seconds between looks at the path, as for `EvStat`. Default: 0. */
  interval?: number | undefined
  /** Whether `attr` and `prev` are those of what a link leads to, and not of the link. Default: `false`. */
  followLinks?: boolean | undefined
}

/** After the clock is set back by less than this many seconds, `ticks` waits until it has caught up. */
const SMALL_STEP = 60

/** Yields the time of each wall-clock tick, in seconds since the epoch. A slow reader gets the latest only. */
export function ticks(
  interval: number,
  options?: TicksOptions,
  common?: Options,
): AsyncIterableIterator<number> {
  if (validate.duration('interval', interval) === 0) throw outOfRange('interval', '> 0', interval)
  const { offset = 0, ...rest } = readOptions(options, common)
  const latest = new Latest<number>()
  let last = -Infinity
  return new EventIterator(rest, latest, (loop, notify) =>
    loop.periodic(offset, interval, null, (watcher) => {
      const time = watcher.at() - interval
      if (time > last - SMALL_STEP && time < last + interval / 2) return
      latest.value = last = time
      notify()
    }),
  )
}

/** Yields the signal's number for each delivery. Signals that come very close together may count as one. */
export function signals(signal: Signal, options?: Options): AsyncIterableIterator<number> {
  const signum = native.signalNumber(signal)
  let unread = 0
  const take = (): number | undefined => {
    if (unread === 0) return undefined
    unread--
    return signum
  }
  return new EventIterator(readOptions(options), { take }, (loop, notify) =>
    loop.signal(signum, () => {
      unread++
      notify()
    }),
  )
}

/**
 * Yields each change of a path, and of what it leads to if it is a link.
 * For a slow reader, several become one, from the first `prev` to the last `attr`.
 */
export function changes(
  path: Path,
  options?: ChangesOptions,
  common?: Options,
): AsyncIterableIterator<Change> {
  const { interval = 0, followLinks = false, ...rest } = readOptions(options, common)
  validate.boolean('options.followLinks', followLinks)
  const latest = new Latest<Change>()
  return new EventIterator(rest, latest, (loop, notify) =>
    watchingTarget(loop, path, interval, followLinks, (watcher) => {
      latest.value = { attr: watcher.attr(), prev: latest.value ? latest.value.prev : watcher.prev() }
      notify()
    }),
  )
}
