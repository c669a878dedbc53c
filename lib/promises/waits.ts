import type { ChildProcess } from 'node:child_process'

import type { ExitStatus } from '../runtime/children.js'
import type { Descriptor } from '../descriptors.js'
import { abortError, outOfRange, systemError } from '../support/errors.js'
import { onAbort } from '../runtime/abort.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import type { EvTimer } from '../watchers/timer.js'
import type { Callback, EvWatcher } from '../watchers/watcher.js'
import { type Options, readOptions } from './options.js'
import { sharedLoop } from './shared-loop.js'

const { READ, WRITE, URGENT, ERROR } = native.Ev

/** Resolves with a watcher, stopped, and the events of its first firing. */
function firstEvent<Watcher extends EvWatcher>(
  options: Options | undefined,
  create: (loop: EvLoop, callback: Callback<unknown>) => Watcher,
): Promise<[Watcher, number]> {
  return new Promise((resolve, reject) => {
    const { signal, ref } = readOptions(options)
    if (signal?.aborted) throw abortError(signal)
    const end = (): void => {
      stopListening?.()
      watcher.stop()
    }
    const watcher: Watcher = create(sharedLoop(), (_, revents) => {
      end()
      resolve([watcher, revents])
    })
    watcher.keepalive(ref)
    const stopListening =
      signal &&
      onAbort(signal, () => {
        end()
        reject(abortError(signal))
      })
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

/** Resolves at the descriptor's next `Ev.URGENT` event, or at once if one has come unseen. */
export function urgent(fd: Descriptor, options?: Options): Promise<void> {
  return ready(fd, URGENT, options)
}

const wake = (timer: EvTimer<() => void>): void => (0, timer.data)()

/** Resolves after `seconds`, from microseconds to years, and never earlier. */
export function sleep(seconds: number, options?: Options): Promise<void> {
  const start = <Data>(callback: Callback<EvTimer<Data>>, data?: Data): EvTimer<Data> =>
    sharedLoop().timer(validate.finite('seconds', seconds), 0, callback, data)
  if (options === undefined) return new Promise((resolve) => start(wake, resolve))
  return firstEvent(options, (_, callback) => start(callback)).then(() => {})
}

/** Resolves when the wall clock reaches `date`, whatever happens to it meanwhile. A number is seconds since the epoch. */
export async function until(date: Date | number, options?: Options): Promise<void> {
  const at = validate.moment('date', date)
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
