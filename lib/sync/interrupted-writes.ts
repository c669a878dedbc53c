// A `write` that is repeated after `EINTR` goes on where it was. Any other write to that descriptor begins at its start.
import type { OpenFile } from '../open-file.js'

interface InterruptedWrite {
  file: OpenFile
  /** The string; or else, for the buffer, what that held when the signal came. A buffer that is dropped frees both. */
  data: string | WeakMap<Uint8Array, Buffer>
  written: number
}

const byDescriptor = new Map<number, InterruptedWrite>()

/** @internal `copy` is what a buffer held when the signal came, if it may have changed since. */
export function rememberWrite(
  file: OpenFile,
  given: Uint8Array | string,
  copy: Buffer | undefined,
  written: number,
): void {
  const data = typeof given === 'string' ? given : new WeakMap([[given, copy ?? Buffer.from(given)]])
  byDescriptor.set(file.fd, { file, data, written })
  for (const [fd, write] of byDescriptor) if (!write.file.isOpen) byDescriptor.delete(fd)
}

function isSame(earlier: InterruptedWrite['data'], data: Uint8Array | string): boolean {
  if (typeof earlier === 'string' || typeof data === 'string') return earlier === data
  return earlier.get(data)?.equals(data) ?? false
}

/** @internal How much of `data` an interrupted call has written already. It forgets that call. */
export function takeWritten(fd: number, data: Uint8Array | string): number {
  const write = byDescriptor.get(fd)
  if (write === undefined) return 0
  byDescriptor.delete(fd)
  return isSame(write.data, data) && write.file.isOpen ? write.written : 0
}
