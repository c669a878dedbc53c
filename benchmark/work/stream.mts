// Reads what another process writes into a pipe. Prints nanoseconds a kibibyte.
// Usage: stream <createFdStream | net.Socket>
import { spawn } from 'node:child_process'
import { closeSync } from 'node:fs'
import { Socket } from 'node:net'

import { pipe, setNonBlocking } from 'libev'
import { createFdStream } from 'libev/promises'

import { contender, elapsed, finish } from './measure.mjs'

const [reader, writer] = pipe()
setNonBlocking(writer, false)
spawn('dd', ['if=/dev/zero', 'bs=64K', 'count=32768', 'status=none'], {
  stdio: ['ignore', writer, 'inherit'],
})
closeSync(writer)

const stream =
  contender === 'net.Socket' ? new Socket({ fd: reader, writable: false }) : createFdStream(reader)
const began = elapsed()
let bytes = 0
stream.on('data', (chunk: Buffer) => (bytes += chunk.length))
stream.on('end', () => finish((elapsed() - began) / (bytes / 1024)))
