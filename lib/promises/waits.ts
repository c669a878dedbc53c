import type { ChildProcess } from 'node:child_process'
import { types } from 'node:util'

import type { ExitStatus } from '../children.js'
import type { Descriptor } from '../descriptors.js'
import { abortError, outOfRange, systemError, wrongType } from '../errors.js'
import type { EvLoop } from '../loop.js'
import { native } from '../native.js'
import * as validate from '../validate.js'
import type { Callback, EvWatcher } from '../watchers/watcher.js'
import { type Options, readOptions } from './options.js'
import { acquireLoop, releaseLoop } from './shared-loop.js'

const { READ, WRITE, ERROR } = native.Ev

/** Resolves with a watcher, stopped, and the events of its first firing. */
function firstEvent<Watcher extends EvWatcher>(
  options: Options | undefined,
  create: (loop: EvLoop, callback: Callback<unknown>) => Watcher,
): Promise<[Watcher, number]> {
  return new Promise((resolve, reject) => {
    const { signal, ref } = readOptions(options)
    if (signal?.aborted) throw abortError(signal)
    const end = (): void => {
      signal?.removeEventListener('abort', onAbort)
      watcher.stop()
      releaseLoop()
    }
    const onAbort = (): void => {
      end()
      reject(abortError(signal!))
    }
    const watcher: Watcher = acquireLoop((loop) =>
      create(loop, (_, revents) => {
        end()
        resolve([watcher, revents])
      }),
    )
    watcher.keepalive(ref)
    signal?.addEventListener('abort', onAbort)
  })
}

async function ready(fd: Descriptor, events: number, options: Options | undefined): Promise<void> {
  const [watcher, revents] = await firstEvent(options, (loop, callback) => loop.io(fd, events, callback))
  if (revents & ERROR) throw systemError('EBADF', 'poll', `"fd" ${watcher.fd}`)
}

/** Resolves when a read would not block, which includes the end of the input. */
export function readable(fd: Descriptor, options?: Options): Promise<void> {
  return ready(fd, READ, options)
}

/** Resolves when a write would not block. */
export function writable(fd: Descriptor, options?: Options): Promise<void> {
  return ready(fd, WRITE, options)
}

/** Resolves after `seconds`, from microseconds to years, and never earlier. */
export async function sleep(seconds: number, options?: Options): Promise<void> {
  validate.finite('seconds', seconds)
  await firstEvent(options, (loop, callback) => loop.timer(seconds, 0, callback))
}

/** Resolves when the wall clock reaches `date`, whatever happens to it meanwhile. A number is seconds since the epoch. */
export async function until(date: Date | number, options?: Options): Promise<void> {
  if (typeof date !== 'number' && !types.isDate(date)) throw wrongType('date', 'a Date or a number', date)
  const at = typeof date === 'number' ? date : date.getTime() / 1000
  if (!Number.isFinite(at)) throw outOfRange('date', 'a valid time', date)
  await firstEvent(options, (loop, callback) => loop.periodic(at, 0, null, callback))
}

/** Resolves when a process has ended. It need not be a child of this one. */
export async function exited(pid: number | ChildProcess, options?: Options): Promise<ExitStatus> {
  if (pid === 0) throw outOfRange('pid', '> 0', pid)
  const [{ exitCode, signalCode }] = await firstEvent(options, (loop, callback) =>
    loop.child(pid, false, callback),
  )
  return { exitCode, signalCode }
}
