import type { Socket } from 'node:net'

import { refusal, systemError, wrongType } from './errors.js'
import { native } from './native.js'
import * as validate from './validate.js'

/** A descriptor's number, or something that has one: a `FileHandle`, `process.stdin`, a socket. */
export type Descriptor = number | { readonly fd: number } | Socket

/** @internal */
export function descriptorNumber(source: Descriptor): number {
  if (typeof source === 'number') return validate.natural('fd', source)
  if (typeof source === 'object' && source !== null) {
    if ('fd' in source && source.fd !== undefined) return validate.natural('fd', source.fd)
    if ('_handle' in source) return socketNumber(source._handle as { fd?: unknown } | null)
  }
  throw wrongType('fd', 'a number, an object with a numeric "fd", or a net.Socket', source)
}

function socketNumber(handle: { fd?: unknown } | null): number {
  if (typeof handle?.fd === 'number' && handle.fd >= 0) return handle.fd
  if (handle && (process.platform === 'win32' || handle.fd === undefined)) {
    throw refusal('ERR_EV_UNSUPPORTED', 'A net.Socket has no descriptor on this platform')
  }
  throw systemError('EBADF', 'fcntl', '"fd" is a socket that is not open')
}

/** Opens a pipe, non-blocking and close-on-exec. Close both ends with `fs.closeSync`. */
export function pipe(): [readFd: number, writeFd: number] {
  return native.pipe()
}

/** Opens two connected sockets, non-blocking and close-on-exec. Close both with `fs.closeSync`. */
export function socketpair(): [number, number] {
  return native.socketpair()
}

/** Makes reads and writes fail with `EAGAIN` instead of waiting, for all who share the open file. */
export function setNonBlocking(fd: Descriptor, on: boolean = true): void {
  native.setNonBlocking(descriptorNumber(fd), validate.boolean('on', on))
}
