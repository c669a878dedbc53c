import type { Descriptor } from '../descriptors.js'
import { wrongType } from '../support/errors.js'
import type { EvLoop } from '../loop.js'
import * as validate from '../support/validate.js'
import { ioEvents } from './io.js'
import type { EvWatcher } from './watcher.js'

/** A wait that `EvLoop`'s `once` has begun. */
export interface Once {
  /** Cancels it. */
  stop(): void
  /** `stop()`, for `using`. */
  [Symbol.dispose](): void
}

/** @internal */
export function startOnce(
  loop: EvLoop,
  fd: Descriptor | null,
  events: number,
  timeout: number | null,
  callback: (revents: number) => void,
): Once {
  ioEvents(events)
  if (timeout !== null) validate.finite('timeout', timeout)
  else if (fd === null) throw wrongType('timeout', 'a number where "fd" is null', timeout)
  validate.callable('callback', callback)

  const watchers: EvWatcher[] = []
  const stop = (): void => watchers.splice(0).forEach((watcher) => watcher.stop())
  const fire = (_: unknown, revents: number): void => {
    // Both may have come in this iteration.
    const all = watchers.reduce((mask, watcher) => mask | watcher.clear(), revents) >>> 0
    stop()
    callback(all)
  }
  if (fd !== null) watchers.push(loop.io(fd, events, fire))
  try {
    if (timeout !== null) watchers.push(loop.timer(timeout, 0, fire))
  } catch (error) {
    stop()
    throw error
  }
  return { stop, [Symbol.dispose]: stop }
}
