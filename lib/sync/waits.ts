import type { ChildProcess } from 'node:child_process'
import { isDeepStrictEqual } from 'node:util'

import type { ExitStatus } from '../runtime/children.js'
import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { hasCode, outOfRange, systemError } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { type Change, type Path, absolutePath, watchingTarget } from '../watchers/stat.js'
import { type Options, deadlineOf } from './deadline.js'
import { block } from './private-loop.js'

export interface ChangedOptions extends Options {
  /** Whether `attr` and `prev` are those of what a link leads to, and not of the link. Default: `false`. */
  followLinks?: boolean | undefined
}

const { READ, WRITE, URGENT, ERROR } = native.Ev

/** @internal */
export function awaitEvents(fd: Descriptor, events: number, deadline: number): boolean {
  let seen = 0
  // Looking may have used an urgent event up.
  block(
    deadline,
    (loop, add) => add(loop.io(fd, events, (_, revents) => (seen = revents))),
    () => seen === URGENT,
  )
  if (seen & ERROR) throw systemError('EBADF', 'poll', `"fd" ${descriptorNumber(fd)}`)
  return seen !== 0
}

/** Blocks until a read would not, which includes the end of the input. Returns whether that was in time. */
export function readable(fd: Descriptor, options?: Options): boolean {
  return awaitEvents(fd, READ, deadlineOf(options))
}

/** Blocks until a write would not. Returns whether that was in time. */
export function writable(fd: Descriptor, options?: Options): boolean {
  return awaitEvents(fd, WRITE, deadlineOf(options))
}

/** Blocks until the descriptor has an `Ev.URGENT` event. Returns whether that was in time. */
export function urgent(fd: Descriptor, options?: Options): boolean {
  return awaitEvents(fd, URGENT, deadlineOf(options))
}

/** Blocks for `seconds`, and never less. */
export function sleep(seconds: number): void {
  block(native.clock() + validate.finite('seconds', seconds), () => {})
}

/** Blocks until the wall clock reaches `date`, whatever happens to it meanwhile. A number is seconds since the epoch. */
export function until(date: Date | number): void {
  const at = validate.moment('date', date)
  block(Infinity, (loop, add) => add(loop.periodic(at, 0, null, () => {})))
}

/** The process that an interrupted `exited` was waiting for. It may be gone by the next call. */
let awaitedProcess: number | ChildProcess | undefined

/** Blocks until a process has ended, which need not be a child of this one. Returns `null` if time runs out. */
export function exited(pid: number | ChildProcess, options?: Options): ExitStatus | null {
  if (pid === 0) throw outOfRange('pid', '> 0', pid)
  const [deadline, isRepeated] = [deadlineOf(options), pid === awaitedProcess]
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

type Look = [own: Change['attr'], target: Change['attr']]

/** What an interrupted `changed` had found at its start. */
let awaitedPath: { absolute: Uint8Array; look: Look } | undefined

function isSame(...looks: [Look, Look]): boolean {
  const [first, second] = looks.map((look) => look.map((it) => it && { ...it, atime: 0, blocks: 0 }))
  return isDeepStrictEqual(first, second)
}

/** Blocks until a path changes, or what it leads to if it is a link. Returns `null` if time runs out. */
export function changed(path: Path, options?: ChangedOptions, common?: Options): Change | null {
  const { followLinks = false, ...rest } = { ...validate.options(options), ...validate.options(common) }
  validate.boolean('options.followLinks', followLinks)
  const [absolute, deadline] = [absolutePath(path), deadlineOf(rest)]
  const look = (): Look => [native.statPath(absolute, followLinks), native.statPath(absolute, true)]
  const before =
    awaitedPath && Buffer.compare(awaitedPath.absolute, absolute) === 0 ? awaitedPath.look : look()
  let change: Change | null = null
  const lookAgain = (): Change | null => {
    const now = look()
    return isSame(before, now) ? null : { attr: now[0], prev: before[0] }
  }
  awaitedPath = undefined
  try {
    block(deadline, (loop, add) => {
      add(
        watchingTarget(
          loop,
          absolute,
          0,
          followLinks,
          (it) => (change = { attr: it.attr(), prev: before[0] }),
        ),
      )
      if ((change = lookAgain())) add(loop.timer(0, 0, () => {}))
    })
  } catch (error) {
    if (hasCode(error, 'EINTR')) awaitedPath = { absolute, look: before }
    throw error
  }
  // Where the path is polled, the timeout may come first.
  return change ?? lookAgain()
}
