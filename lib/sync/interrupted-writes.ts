// A `write` that is repeated after `EINTR` goes on where it was. Any other write to that descriptor begins at its start.
import type { OpenFile } from '../open-file.js'

/** @internal */
export interface InterruptedWrite {
  file: OpenFile
  data: Uint8Array | string
  /** What a buffer held when the signal came. */
  copy: Buffer | undefined
  written: number
}

const byDescriptor = new Map<number, InterruptedWrite>()

/** @internal */
export function rememberWrite(write: InterruptedWrite): void {
  byDescriptor.set(write.file.fd, write)
  for (const [fd, { file }] of byDescriptor) if (!file.isOpen) byDescriptor.delete(fd)
}

/** @internal How much of `data` an interrupted call has written already. It forgets that call. */
export function takeWritten(fd: number, data: Uint8Array | string): number {
  const write = byDescriptor.get(fd)
  if (write === undefined) return 0
  byDescriptor.delete(fd)
  const hasSameBytes = write.data === data && (typeof data === 'string' || write.copy!.equals(data))
  return hasSameBytes && write.file.isOpen ? write.written : 0
}
