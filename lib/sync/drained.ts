import type { Descriptor } from '../descriptors.js'
import { Drain } from '../drain.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { type Options, deadlineOf } from './deadline.js'
import { restartOf } from './restart.js'
import { awaitEvents } from './waits.js'

/** Blocks until a serial port or terminal has sent all that was written to it. Returns whether that was in time. */
export function drained(fd: Descriptor, options?: Options): boolean {
  validate.knownOptions(options, ['timeout', 'restart'])
  const [deadline, restart] = [deadlineOf(options), restartOf(options)]
  const drain = new Drain(fd)
  try {
    if (drain.waker === null) {
      // As every blocking call does, it reports a signal that has come.
      awaitEvents(fd, native.Ev.WRITE, 0, restart)
      return true
    }
    const isInTime = awaitEvents(drain.waker, native.Ev.READ, deadline, restart)
    drain.check()
    return isInTime
  } finally {
    drain.end()
  }
}
