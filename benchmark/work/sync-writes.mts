// Writes lines to another process through a blocking pipe, as to standard output. Prints nanoseconds a line.
// Usage: sync-writes <libev | fs.writeSync>
import { spawn } from 'node:child_process'
import { writeSync } from 'node:fs'

import { closeFd, pipe, setNonBlocking } from 'libev'
import { write } from 'libev/sync'

import { contender, elapsed, finish } from './measure.mjs'

const [LINES, LINE] = [300_000, `${'x'.repeat(39)}\n`]
const [reader, writer] = pipe()
setNonBlocking(writer, false)
spawn('cat', { stdio: [reader, 'ignore', 'inherit'] })
closeFd(reader)

const writeLine: (fd: number, line: string) => number = contender === 'libev' ? write : writeSync
const began = elapsed()
for (let line = 0; line < LINES; line++) writeLine(writer, LINE)
finish((elapsed() - began) / LINES)
