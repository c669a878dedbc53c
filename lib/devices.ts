import { type Descriptor, descriptorNumber, remembered } from './descriptors.js'
import { native } from './runtime/native.js'
import { wrongType } from './support/errors.js'
import * as validate from './support/validate.js'
import { type Path, absolutePath } from './watchers/stat.js'

/** What is left out stays as it is. */
export interface TerminalOptions {
  /** Whether bytes pass unchanged and at once: without echo, line editing, or keys that send signals. */
  raw?: boolean | undefined
  /** Bits a second, in both directions. */
  baudRate?: number | undefined
  dataBits?: 5 | 6 | 7 | 8 | undefined
  parity?: 'none' | 'even' | 'odd' | undefined
  stopBits?: 1 | 2 | undefined
  /** Whether the RTS and CTS lines control the flow. */
  rtscts?: boolean | undefined
  columns?: number | undefined
  rows?: number | undefined
}

/** The binding checks their ranges. */
const TYPES = {
  raw: 'boolean',
  baudRate: 'number',
  dataBits: 'number',
  parity: 'string',
  stopBits: 'number',
  rtscts: 'boolean',
  columns: 'number',
  rows: 'number',
} satisfies Record<keyof TerminalOptions, string>
const NAMES = Object.keys(TYPES) as (keyof TerminalOptions)[]

/**
 * Opens a pty, non-blocking and close-on-exec. A program gets the terminal, and you talk to it through the controller.
 * Close both with `closeFd`.
 *
 * @example
 * ```ts
 * import { spawn } from 'node:child_process'
 * import { text } from 'node:stream/consumers'
 * import { closeFd, openPty } from 'libev'
 * import { createFdStream } from 'libev/promises'
 *
 * const [controller, terminal] = openPty()
 * spawn('sh', ['-c', 'test -t 1 && printf "on a terminal"'], { stdio: [terminal, terminal, terminal] })
 * closeFd(terminal)
 * console.log(await text(createFdStream(controller)))
 * // Prints: on a terminal
 * ```
 */
export function openPty(): [controller: number, terminal: number] {
  return remembered(native.openPty())
}

/**
 * Changes the settings of a serial port or a pty. If the device does not take one, it throws `EINVAL` and changes none.
 *
 * @example
 * ```ts
 * import { execSync } from 'node:child_process'
 * import { openPty, setTerminal } from 'libev'
 *
 * const [, terminal] = openPty()
 * setTerminal(terminal, { raw: true, baudRate: 115_200, columns: 100, rows: 30 })
 * console.log(`${execSync('stty size', { stdio: [terminal] })}`.trim())
 * // Prints: 30 100
 * ```
 */
export function setTerminal(fd: Descriptor, options: TerminalOptions): void {
  const number = descriptorNumber(fd)
  if (options === undefined) throw wrongType('options', 'of type object', options)
  const given = validate.knownOptions(options, NAMES)
  const changes = NAMES.map((name) => {
    const value = given[name]
    if (value === undefined || typeof value === TYPES[name]) return [name, value]
    throw wrongType(`options.${name}`, `of type ${TYPES[name]}`, value)
  })
  native.setTerminal(number, Object.fromEntries(changes))
}

/**
 * Makes a FIFO. The umask applies to `mode`.
 *
 * @example
 * ```ts
 * import { statSync } from 'node:fs'
 * import { mkfifo } from 'libev'
 *
 * mkfifo('commands', 0o600)
 * console.log(statSync('commands').isFIFO())
 * // Prints: true
 * ```
 */
export function mkfifo(path: Path, mode: number = 0o666): void {
  const absolute = absolutePath(path)
  validate.integer('mode', mode, 0, 0o7777)
  try {
    native.makeFifo(absolute, mode)
  } catch (error) {
    throw Object.assign(error as Error, {
      path: typeof path === 'string' ? path : `${Buffer.from(absolute)}`,
    })
  }
}
