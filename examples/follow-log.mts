// Prints what is added to a log, across rotation and truncation, like `tail -F`.
// Usage: follow-log <path>
import { closeSync, fstatSync, openSync, readSync } from 'node:fs'

import { changes } from 'libev/promises'

const path = process.argv[2] ?? 'app.log'

interface Log {
  fd: number
  ino: number
  position: number
}

function open(): Log | undefined {
  try {
    const fd = openSync(path, 'r')
    return { fd, ino: fstatSync(fd).ino, position: 0 }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw error
  }
}

function printNewText(log: Log): void {
  if (fstatSync(log.fd).size < log.position) log.position = 0
  for (;;) {
    const buffer = Buffer.allocUnsafe(65536)
    const length = readSync(log.fd, buffer, { position: log.position })
    if (length === 0) return
    log.position += length
    process.stdout.write(buffer.subarray(0, length))
  }
}

// Watching begins before the first read, so nothing can slip in between.
const events = changes(path)
let log = open()
if (log) printNewText(log)

for await (const { attr } of events) {
  // The old file first: it may have grown just before it was rotated.
  if (log) printNewText(log)
  if (attr && attr.ino !== log?.ino) {
    if (log) closeSync(log.fd)
    log = open()
    if (log) printNewText(log)
  }
}
