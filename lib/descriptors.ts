import { closeSync, fstatSync } from 'node:fs'
import type { Socket } from 'node:net'
import { isMainThread } from 'node:worker_threads'

import { hasCode, refusal, systemError, wrongType } from './errors.js'
import { native } from './native.js'
import { isDeno } from './runtime.js'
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

/** In a Worker, Node warns if `fs` closes what it has not opened. The inode tells ours from a later use of the number. */
const inodes = isMainThread || process.platform === 'win32' || isDeno ? undefined : new Map<number, number>()

function remembered(fds: [number, number]): [number, number] {
  for (const fd of fds) inodes?.set(fd, fstatSync(fd).ino)
  return fds
}

/** Opens a pipe, non-blocking and close-on-exec. Close both ends with `closeFd`. */
export function pipe(): [readFd: number, writeFd: number] {
  return remembered(native.pipe())
}

/** Opens two connected sockets, non-blocking and close-on-exec. Close both with `closeFd`. */
export function socketpair(): [number, number] {
  return remembered(native.socketpair())
}

/** Makes reads and writes fail with `EAGAIN` instead of waiting, for all who share the open file. */
export function setNonBlocking(fd: Descriptor, on: boolean = true): void {
  native.setNonBlocking(descriptorNumber(fd), validate.boolean('on', on))
}

/** Reads from a non-blocking descriptor. Returns the number of bytes, 0 at the end, or `null` if nothing is there yet. */
export function tryRead(fd: Descriptor, buffer: Uint8Array): number | null {
  return native.read(descriptorNumber(fd), validate.bytes('buffer', buffer))
}

/** Writes to a non-blocking descriptor. Returns the number of bytes that it took, or `null` if it is full. */
export function tryWrite(fd: Descriptor, data: Uint8Array | string): number | null {
  const bytes =
    typeof data === 'string'
      ? Buffer.from(data)
      : validate.bytes('data', data, 'a string, Buffer or Uint8Array')
  return native.write(descriptorNumber(fd), bytes)
}

/** `fs.closeSync`, also on Deno, whose `fs` knows only the descriptors that it has opened. */
export function closeFd(fd: number): void {
  validate.natural('fd', fd)
  const inode = inodes?.get(fd)
  if (inode !== undefined && inode === fstatSync(fd).ino) return native.close(fd)
  try {
    closeSync(fd)
  } catch (error) {
    const isUnknown = isDeno && (hasCode(error, 'EBADF') || /os error 9/.test(`${error}`))
    if (!isUnknown) throw error
    native.close(fd)
  }
}
