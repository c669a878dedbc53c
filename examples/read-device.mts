// Prints the lines that come from a FIFO or a serial device, without tying up a pool thread.
// Usage: read-device <path>      (set a serial port's speed first: stty -F /dev/ttyUSB0 115200 raw)
import { constants, openSync } from 'node:fs'
import { createInterface } from 'node:readline'

import { createFdStream } from 'libev/promises'

const path = process.argv[2] ?? '/dev/ttyUSB0'
// Without O_NONBLOCK, opening would wait for a writer or a carrier.
const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY)

for await (const line of createInterface(createFdStream(fd))) console.log(`got: ${line}`)
console.log('The other end has closed.')
