import type { StatAttributes } from '../../index.js'
import { outOfRange } from '../errors.js'
import { native } from '../native.js'
import * as validate from '../validate.js'
import type { Signal } from '../watchers/signal.js'
import { EventIterator, Latest } from './event-iterator.js'
import { type Options, readOptions } from './options.js'

export interface TicksOptions extends Options {
  /** Ticks fall at `offset` plus each multiple of the interval, counted from the epoch. Default: 0. */
  offset?: number | undefined
}

export interface ChangesOptions extends Options {
  /** Seconds between looks at the path, as for `EvStat`. Default: 0. */
  interval?: number | undefined
}

/** A path's attributes after a change and before it. `null` means that it was missing. */
export interface Change {
  attr: StatAttributes | null
  prev: StatAttributes | null
}

/** Yields the time of each wall-clock tick, in seconds since the epoch. A slow reader gets the latest only. */
export function ticks(
  interval: number,
  options?: TicksOptions,
  common?: Options,
): AsyncIterableIterator<number> {
  if (validate.duration('interval', interval) === 0) throw outOfRange('interval', '> 0', interval)
  const { offset = 0, ...rest } = readOptions(options, common)
  const latest = new Latest<number>()
  return new EventIterator(rest, latest, (loop, notify) =>
    loop.periodic(offset, interval, null, (watcher) => {
      latest.value = watcher.at() - interval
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

/** Yields each change of a path. For a slow reader, several become one, from the first `prev` to the last `attr`. */
export function changes(
  path: string | URL,
  options?: ChangesOptions,
  common?: Options,
): AsyncIterableIterator<Change> {
  const { interval = 0, ...rest } = readOptions(options, common)
  const latest = new Latest<Change>()
  return new EventIterator(rest, latest, (loop, notify) =>
    loop.stat(path, interval, (watcher) => {
      latest.value = { attr: watcher.attr(), prev: latest.value ? latest.value.prev : watcher.prev() }
      notify()
    }),
  )
}
