// Reading into chunks that share their memory with no other, so that each can be transferred or kept.
import type { DescriptorKind, InputEnd } from '../../index.js'
import { native } from '../runtime/native.js'

export const CHUNK: number = 64 * 1024
/** A TUN device's largest packet is a little over 64 KiB, and a read with less room would cut it. */
const LEAST_FOR_MESSAGE = 2 * CHUNK

/** All streams read into these, so a quiet one holds no buffer. */
let forBytes: Buffer | undefined
let forMessages: Buffer | undefined

/** Not `Buffer.from`, which cuts small buffers from a pool. */
export function ownCopy(source: Buffer, length: number = source.length): Buffer {
  const copy = Buffer.allocUnsafeSlow(length)
  source.copy(copy, 0, 0, length)
  return copy
}

/** A chunk, the end of the input, or `null` if there is nothing to read now. */
export type ReadResult = Buffer | InputEnd | null

export function readBytes(fd: number, kind: DescriptorKind): ReadResult {
  const buffer = (forBytes ??= Buffer.allocUnsafeSlow(CHUNK))
  const length = native.streamRead(fd, buffer, kind)
  if (typeof length !== 'number') return length
  if (length < CHUNK) return ownCopy(buffer, length)
  forBytes = undefined
  return buffer
}

/** As `readBytes`, with room for the whole of the next message. */
export function readMessage(fd: number, kind: DescriptorKind): ReadResult {
  const size = native.streamWaitingBytes(fd)
  const buffer =
    size > LEAST_FOR_MESSAGE
      ? Buffer.allocUnsafeSlow(size)
      : (forMessages ??= Buffer.allocUnsafeSlow(LEAST_FOR_MESSAGE))
  const length = native.streamRead(fd, buffer, kind)
  return typeof length === 'number' ? ownCopy(buffer, length) : length
}
