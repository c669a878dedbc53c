import { type Descriptor, descriptorNumber } from '../descriptors.js'
import type { ExitStatus, ProcessSource } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import { hasCode, outOfRange, systemError } from '../support/errors.js'
import { type Options, deadlineOf } from './deadline.js'
import { block } from './private-loop.js'
import { restartOf, restarting } from './restart.js'

const { READ, WRITE, URGENT, ERROR } = native.Ev

/** @internal */
export function awaitEvents(fd: Descriptor, events: number, deadline: number, restart: boolean): boolean {
  const seen = restarting(restart, () => {
    let found = 0
    // Looking may have used an urgent event up.
    block(
      deadline,
      (loop, add) => add(loop.io(fd, events, (_, revents) => (found = revents))),
      () => found === URGENT,
    )
    return found
  })
  if (seen & ERROR) throw systemError('EBADF', 'poll', `"fd" ${descriptorNumber(fd)}`)
  return seen !== 0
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

/** The process that an interrupted wait was for. It may be gone by the next. */
let awaitedProcess: ProcessSource | undefined

function awaitExit(pid: ProcessSource, deadline: number): ExitStatus | null {
  const isRepeated = pid === awaitedProcess
  let status: ExitStatus | null = null
  awaitedProcess = undefined
  try {
    block(deadline, (loop, add) =>
      add(loop.child(pid, false, ({ exitCode, signalCode }) => (status = { exitCode, signalCode }))),
    )
  } catch (error) {
    if (isRepeated && hasCode(error, 'ESRCH')) return { exitCode: null, signalCode: null }
    if (hasCode(error, 'EINTR')) awaitedProcess = pid
    throw error
  }
  return status
}

/** Blocks until a process has ended, which need not be a child of this one. Returns `null` if time runs out. */
export function exited(pid: ProcessSource, options?: Options): ExitStatus | null {
  if (pid === 0) throw outOfRange('pid', '> 0', pid)
  const deadline = deadlineOf(options)
  return restarting(restartOf(options), () => awaitExit(pid, deadline))
}
