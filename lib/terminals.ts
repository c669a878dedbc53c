import type { TerminalOptions, TerminalSettings } from '../index.js'
import { type Descriptor, descriptorNumber } from './descriptors.js'
import { OpenFile } from './open-file.js'
import { native } from './runtime/native.js'
import { wrongType } from './support/errors.js'
import * as validate from './support/validate.js'

/** What one call of `setTerminal` has changed. */
export interface TerminalChange {
  /** Puts that back, and nothing else. It does nothing a second time, or once the descriptor is closed or has hung up. */
  restore(): void
  /** `restore()`, for `using`. */
  [Symbol.dispose](): void
}

/** The binding checks their ranges. */
const TYPES = {
  raw: 'boolean',
  baudRate: 'number',
  dataBits: 'number',
  parity: 'string',
  stopBits: 'number',
  rtscts: 'boolean',
  xonxoff: 'boolean',
  hupcl: 'boolean',
  utf8: 'boolean',
  exclusive: 'boolean',
  dtr: 'boolean',
  rts: 'boolean',
  break: 'boolean',
  columns: 'number',
  rows: 'number',
} satisfies Record<keyof TerminalOptions, string>
const NAMES = Object.keys(TYPES) as (keyof TerminalOptions)[]

/**
 * Changes the settings of a serial port or a pty. If the device does not take one, it throws `EINVAL` and changes none.
 *
 * @example
 * ```ts
 * import { getTerminal, openPty, setTerminal } from 'libev'
 *
 * const [, terminal] = openPty()
 * {
 *   using _ = setTerminal(terminal, { raw: true, baudRate: 115_200 })
 *   console.log(getTerminal(terminal).raw)
 * }
 * console.log(getTerminal(terminal).raw)
 * // Prints: true
 * // Prints: false
 * ```
 */
export function setTerminal(fd: Descriptor, options: TerminalOptions): TerminalChange {
  const number = descriptorNumber(fd)
  if (options === undefined) throw wrongType('options', 'of type object', options)
  const given = validate.knownOptions(options, NAMES)
  const changes = NAMES.map((name) => {
    const value = given[name]
    if (value === undefined || typeof value === TYPES[name]) return [name, value]
    throw wrongType(`options.${name}`, `of type ${TYPES[name]}`, value)
  })
  let undo: object | undefined = native.setTerminal(number, Object.fromEntries(changes))
  const file = OpenFile.underlying(fd)
  const restore = (): void => {
    if (undo !== undefined && file.isOpen) native.restoreTerminal(file.fd, undo)
    undo = undefined
  }
  return { restore, [Symbol.dispose]: restore }
}

/**
 * The settings of a serial port or a pty, its name, and the state of its modem lines.
 *
 * @example
 * ```ts
 * import { getTerminal, openPty } from 'libev'
 *
 * const [controller, terminal] = openPty()
 * const { path, utf8, cts } = getTerminal(controller)
 * console.log(path === getTerminal(terminal).path, utf8, cts)
 * // Prints: true true undefined
 * ```
 */
export function getTerminal(fd: Descriptor): TerminalSettings {
  return native.getTerminal(descriptorNumber(fd))
}

/** Discards the input that has not been read, and the output that has not been sent. A stream's own buffers stay. */
export function flushTerminal(fd: Descriptor): void {
  native.flushTerminal(descriptorNumber(fd))
}
