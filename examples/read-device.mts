// Prints the lines that come from a FIFO or a serial device, without tying up a pool thread. Linux and macOS.
// Install: npm install tsx
// Run: node --import tsx read-device.mts <path> [baud rate]
import { constants, openSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { isatty } from 'node:tty'

import { setTerminal } from 'libev'
import { createFdStream } from 'libev/promises'

const [path = '/dev/ttyUSB0', baudRate = '115200'] = process.argv.slice(2)
// Without O_NONBLOCK, opening would wait for a writer or a carrier.
const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOCTTY)

// A serial port starts out as a terminal, which echoes: the device would get back all that it sends.
if (isatty(fd)) setTerminal(fd, { raw: true, baudRate: Number(baudRate) })

for await (const line of createInterface(createFdStream(fd))) console.log(`got: ${line}`)
console.log('The other end has closed.')
