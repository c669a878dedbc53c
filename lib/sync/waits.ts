import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { OpenFile } from '../open-file.js'
import type { ExitStatus, ProcessSource } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import { hasCode, outOfRange, systemError } from '../support/errors.js'
import { type Options, deadlineOf } from './deadline.js'
import { type ExpectedSignal, interrupt, interruptOn } from './interruptions.js'
import { wait } from './private-loop.js'
import { restartOf, restarting } from './restart.js'

const { READ, WRITE, URGENT, ERROR } = native.Ev

/** @internal As `awaitEvents`, but it returns a signal that would interrupt, for the caller to pass to `interruptOn`. */
export function pollEvents(fd: Descriptor, events: number, deadline: number): boolean | ExpectedSignal {
  let seen = 0
  const signal = wait(
    deadline,
    (loop, add) => add(loop.io(fd, events, (_, revents) => (seen = revents))),
    // Polling may have used an urgent event up.
    () => seen === URGENT,
  )
  if (signal) return signal
  if (seen & ERROR) throw systemError('EBADF', 'poll', `"fd" ${descriptorNumber(fd)}`)
  return seen !== 0
}

/** @internal */
export function awaitEvents(fd: Descriptor, events: number, deadline: number, restart: boolean): boolean {
  for (;;) {
    const outcome = pollEvents(fd, events, deadline)
    if (typeof outcome === 'boolean') return outcome
    interruptOn(new OpenFile(fd), outcome, restart)
  }
}

/** Blocks until a read would not, which includes the end of the input. Returns whether that was in time. */
export function readable(fd: Descriptor, options?: Options): boolean {
  return awaitEvents(fd, READ, deadlineOf(options), restartOf(options))
}

/** Blocks until a write would not. Returns whether that was in time. */
export function writable(fd: Descriptor, options?: Options): boolean {
  return awaitEvents(fd, WRITE, deadlineOf(options), restartOf(options))
}

/** Blocks until the descriptor has an `Ev.URGENT` event. Returns whether that was in time. */
export function urgent(fd: Descriptor, options?: Options): boolean {
  return awaitEvents(fd, URGENT, deadlineOf(options), restartOf(options))
}

/** The pid of the last call, if that ended with `EINTR`. It only says that such a process has existed. */
let interruptedPid: number | undefined

/** Blocks until a process has ended, which need not be a child of this one. Returns `null` if time runs out. */
export function exited(pid: ProcessSource, options?: Options): ExitStatus | null {
  if (pid === 0) throw outOfRange('pid', '> 0', pid)
  const [deadline, restart] = [deadlineOf(options), restartOf(options)]
  let hasExisted = pid === interruptedPid
  let status: ExitStatus | null = null
  interruptedPid = undefined
  const attempt = (): void => {
    let signal: ExpectedSignal | undefined
    try {
      signal = wait(deadline, (loop, add) =>
        add(loop.child(pid, false, ({ exitCode, signalCode }) => (status = { exitCode, signalCode }))),
      )
    } catch (error) {
      if (!hasExisted || !hasCode(error, 'ESRCH')) throw error
      status = { exitCode: null, signalCode: null }
    }
    hasExisted = true
    if (signal) interrupt(signal)
  }
  try {
    // An exit that has come together with the signal is not asked for again: the pid may be a stranger's by then.
    restarting(restart, () => status ?? attempt())
  } catch (error) {
    if (typeof pid === 'number' && hasCode(error, 'EINTR')) interruptedPid = pid
    throw error
  }
  return status
}
