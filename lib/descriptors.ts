import { closeSync } from 'node:fs'
import type { Socket } from 'node:net'

import { hasCode, evError, systemError, wrongType } from './support/errors.js'
import { native } from './runtime/native.js'
import { runtime } from './runtime/facts.js'
import { acrossCopies } from './runtime/per-thread.js'
import * as validate from './support/validate.js'

/** A descriptor's number, or something that has one: a `FileHandle`, `process.stdin`, a socket. */
export type Descriptor = number | { readonly fd: number } | Socket

/** @internal Under this key, a stream of ours has the `OpenFile` that it reads and writes. */
export const fileOf: unique symbol = Symbol('file')

/** @internal Whether it is `process.stdin`, `stdout` or `stderr`, whose descriptors stay open when they are destroyed. */
export function isStandardStream(source: object): boolean {
  return 'fd' in source && (source.fd === 0 || source.fd === 1 || source.fd === 2) && !(fileOf in source)
}

/** @internal */
export function descriptorNumber(source: Descriptor): number {
  if (typeof source === 'number') return validate.natural('fd', source)
  if (typeof source === 'object' && source !== null) {
    if (isClosed(source)) throw systemError('EBADF', 'fcntl', '"fd" is a stream or file that is not open')
    if (fileOf in source) return (source[fileOf] as { number(syscall: string): number }).number('fcntl')
    if ('fd' in source && source.fd !== undefined) return validate.natural('fd', source.fd)
    if ('_handle' in source) return socketNumber(source._handle as { fd?: unknown } | null)
  }
  throw wrongType('fd', 'a number, an object with a numeric "fd", or a net.Socket', source)
}

/** A stream keeps its `fd` when it is destroyed, and a closed `FileHandle` has -1. */
function isClosed(source: object): boolean {
  if ('destroyed' in source && source.destroyed === true) return !isStandardStream(source)
  return 'close' in source && 'fd' in source && source.fd === -1
}

function socketNumber(handle: { fd?: unknown } | null): number {
  if (typeof handle?.fd === 'number' && handle.fd >= 0) return handle.fd
  if (handle && (!runtime.socketsHaveNumbers || handle.fd === undefined)) {
    throw evError('ERR_EV_UNSUPPORTED', 'A net.Socket has no descriptor on this platform')
  }
  throw systemError('EBADF', 'fcntl', '"fd" is a socket that is not open')
}

/** Those that `fs` must not close, each with what tells it from a later use of its number. */
const opened = runtime.tracksOpenedDescriptors ? new Map<number, number>() : undefined

const generations = acrossCopies('descriptor generations 1', () => new Map<number, number>())

/**
 * @internal How often this number is known to have changed its open file. The system's identity of a file is not
 * enough: all ptys' controllers share one, and so do a pipe's two ends, and two openings of a FIFO.
 */
export const generationOf = (fd: number): number => generations.get(fd) ?? 0

function nextGeneration(fd: number): void {
  generations.set(fd, generationOf(fd) + 1)
}

/** @internal As `generationOf`, and it also notices an open file that others have put there. It costs a system call. */
export function checkedGenerationOf(fd: number): number {
  if (!native.descriptorMark(fd)) nextGeneration(fd)
  return generationOf(fd)
}

/** @internal */
export function registerOpened(fds: [number, number]): [number, number] {
  for (const fd of fds) {
    nextGeneration(fd)
    opened?.set(fd, native.descriptorIdentity(fd))
  }
  return fds
}

/**
 * Opens a pipe, non-blocking and close-on-exec. Close both ends with `closeFd`.
 *
 * @example
 * ```ts
 * import { closeFd, pipe, tryRead } from 'libev'
 *
 * const [reader, writer] = pipe()
 * closeFd(writer)
 * console.log(tryRead(reader, Buffer.alloc(64)))
 * // Prints: 0
 * ```
 */
export function pipe(): [readFd: number, writeFd: number] {
  return registerOpened(native.pipe())
}

/**
 * Opens two connected sockets, non-blocking and close-on-exec. Close both with `closeFd`.
 *
 * @example
 * ```ts
 * import { text } from 'node:stream/consumers'
 * import { socketpair } from 'libev'
 * import { createFdStream } from 'libev/promises'
 *
 * const [near, far] = socketpair()
 * const echo = createFdStream(far)
 * echo.pipe(echo)
 * console.log(await text(createFdStream(near).end('hello')))
 * // Prints: hello
 * ```
 */
export function socketpair(): [number, number] {
  return registerOpened(native.socketpair())
}

/** Makes reads and writes fail with `EAGAIN` instead of waiting, for all who share the open file. */
export function setNonBlocking(fd: Descriptor, on: boolean = true): void {
  native.setNonBlocking(descriptorNumber(fd), validate.boolean('on', on))
}

/**
 * Reads from a non-blocking descriptor. Returns the number of bytes, 0 at the end, or `null` if nothing is there yet.
 *
 * @example
 * ```ts
 * import { pipe, tryRead, tryWrite } from 'libev'
 *
 * const [reader, writer] = pipe()
 * const buffer = Buffer.alloc(64)
 * tryWrite(writer, 'hello')
 * console.log(tryRead(reader, buffer), tryRead(reader, buffer))
 * // Prints: 5 null
 * ```
 */
export function tryRead(fd: Descriptor, buffer: Uint8Array): number | null {
  return native.read(descriptorNumber(fd), validate.bytes('buffer', buffer))
}

/**
 * Writes to a non-blocking descriptor. Returns the number of bytes that it took, or `null` if it is full.
 *
 * @example
 * ```ts
 * import { pipe, tryWrite } from 'libev'
 *
 * const [, writer] = pipe()
 * while (tryWrite(writer, Buffer.alloc(4096)) !== null);
 * console.log('The pipe is full.')
 * // Prints: The pipe is full.
 * ```
 */
export function tryWrite(fd: Descriptor, data: Uint8Array | string): number | null {
  const bytes = validate.data('data', data)
  return native.write(descriptorNumber(fd), bytes)
}

/** libuv would abort if it came to poll the null device, so Node's own stream must be done with the number first. */
function closeStandard(fd: number): void {
  if (runtime.ownsStandardIo && native.runtimeUses(fd)) {
    const output = fd === 0 ? undefined : process[fd === 1 ? 'stdout' : 'stderr']
    if (output === undefined) process.stdin.destroy()
    else if (output.writableLength > 0) return void output.write('', () => closeStandard(fd))
  }
  native.closeStandard(fd, !runtime.ownsStandardIo)
}

/** Closes a descriptor, whoever has opened it. The null device takes the place of 0, 1 or 2. */
export function closeFd(fd: number): void {
  nextGeneration(validate.natural('fd', fd))
  if (fd <= 2) return closeStandard(fd)
  native.closeAtExit(fd, false)
  const isOurs = opened?.has(fd) && opened.get(fd) === native.descriptorIdentity(fd)
  if (native.prepareClose(fd) || isOurs) return native.close(fd)
  try {
    closeSync(fd)
  } catch (error) {
    const isUnknown =
      runtime.refusesForeignDescriptors && (hasCode(error, 'EBADF') || /os error 9/.test(`${error}`))
    if (!isUnknown) throw error
    native.close(fd)
  }
}
