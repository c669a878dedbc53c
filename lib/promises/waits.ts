import type { Descriptor } from '../descriptors.js'
import type { ExitStatus, ProcessSource } from '../runtime/children.js'
import { native } from '../runtime/native.js'
import { outOfRange, systemError } from '../support/errors.js'
import * as validate from '../support/validate.js'
import type { Signal } from '../watchers/signal.js'
import { type OptionArguments, firstEvent } from './first-event.js'
import type { WaitOptions } from './options.js'
import type { PublicFunction } from './call-site.js'
import { signalNumbers } from './signal-numbers.js'

const { READ, WRITE, URGENT, ERROR } = native.Ev

async function ready(
  caller: PublicFunction,
  fd: Descriptor,
  events: number,
  given: OptionArguments,
): Promise<void> {
  const closed = await firstEvent<number | undefined>(caller, given, (loop, add, finish) =>
    add(loop.io(fd, events, (watcher, revents) => finish(revents & ERROR ? watcher.fd : undefined))),
  )
  // After an `await`, V8 puts those who await us in the stack.
  if (closed !== undefined) throw systemError('EBADF', 'poll', `"fd" ${closed}`)
}

/**
 * Resolves when a read would not block, which includes the end of the input.
 *
 * @example
 * ```ts
 * import { pipe, tryRead, tryWrite } from 'libev'
 * import { readable } from 'libev/promises'
 *
 * const [reader, writer] = pipe()
 * setTimeout(() => tryWrite(writer, 'hello'), 10)
 * await readable(reader, { timeout: 60 })
 * console.log(tryRead(reader, Buffer.alloc(64)))
 * // Prints: 5
 * ```
 */
export function readable(fd: Descriptor, options?: WaitOptions): Promise<void>
export function readable(fd: Descriptor, ...given: OptionArguments): Promise<void> {
  return ready(readable, fd, READ, given)
}

/**
 * Resolves when a write would not block.
 *
 * @example
 * ```ts
 * import { pipe, tryWrite } from 'libev'
 * import { writable } from 'libev/promises'
 *
 * const [, writer] = pipe()
 * await writable(writer)
 * console.log(tryWrite(writer, 'hello'))
 * // Prints: 5
 * ```
 */
export function writable(fd: Descriptor, options?: WaitOptions): Promise<void>
export function writable(fd: Descriptor, ...given: OptionArguments): Promise<void> {
  return ready(writable, fd, WRITE, given)
}

/** Resolves at the descriptor's next `Ev.URGENT` event, or at once if one has come unseen. */
export function urgent(fd: Descriptor, options?: WaitOptions): Promise<void>
export function urgent(fd: Descriptor, ...given: OptionArguments): Promise<void> {
  return ready(urgent, fd, URGENT, given)
}

/**
 * Resolves when a process has ended. It need not be a child of this one.
 *
 * @example
 * ```ts
 * import { spawn } from 'node:child_process'
 * import { exited } from 'libev/promises'
 *
 * const child = spawn(process.execPath, ['-e', 'process.exit(3)'])
 * console.log(await exited(child, { timeout: 60 }))
 * // Prints: { exitCode: 3, signalCode: null }
 * ```
 */
export function exited(pid: ProcessSource, options?: WaitOptions): Promise<ExitStatus>
export async function exited(pid: ProcessSource, ...given: OptionArguments): Promise<ExitStatus> {
  if (pid === 0) throw outOfRange('pid', '> 0', pid)
  return firstEvent(exited, given, (loop, add, finish) =>
    add(loop.child(pid, false, ({ exitCode, signalCode }) => finish({ exitCode, signalCode }))),
  )
}

/**
 * Resolves with the number of the first of these signals to come. From then on they act as they did before.
 *
 * @example
 * ```ts
 * import { signalled } from 'libev/promises'
 *
 * const stopping = signalled(['SIGINT', 'SIGTERM'])
 * process.kill(process.pid, 'SIGTERM')
 * console.log(await stopping)
 * // Prints: 15
 * ```
 */
export function signalled(signal: Signal | readonly Signal[], options?: WaitOptions): Promise<number>
export async function signalled(
  signal: Signal | readonly Signal[],
  ...given: OptionArguments
): Promise<number> {
  const numbers = signalNumbers(signal)
  for (const options of given) validate.knownOptions(options, ['signal', 'ref', 'timeout'])
  return firstEvent(signalled, given, (loop, add, finish) => {
    for (const signum of numbers) add(loop.signal(signum, () => finish(signum)))
  })
}
