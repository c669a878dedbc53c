// Writes lines to another process, heeding backpressure. Prints nanoseconds a line.
// Usage: writes <createFdStream | net.Socket> <socket | pipe>
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { Socket } from 'node:net'

import { closeFd, pipe, socketpair } from 'libev'
import { createFdStream } from 'libev/promises'

import { contender, elapsed, finish, settings } from './measure.mjs'

const [LINES, LINE] = [500_000, `${'x'.repeat(39)}\n`]
const [reader, writer] = settings[0] === 'pipe' ? pipe() : socketpair()
spawn('cat', { stdio: [reader, 'ignore', 'inherit'] })
closeFd(reader)

const stream =
  contender === 'net.Socket' ? new Socket({ fd: writer, readable: false }) : createFdStream(writer)
const began = elapsed()
for (let line = 0; line < LINES; line++) if (!stream.write(LINE)) await once(stream, 'drain')
await once(stream.end(), 'finish')
finish((elapsed() - began) / LINES)
