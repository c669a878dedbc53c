import { type Descriptor, descriptorNumber } from './descriptors.js'
import { OpenFile } from './open-file.js'
import { native } from './runtime/native.js'
import { wrongType } from './support/errors.js'
import * as validate from './support/validate.js'

/** What is left out stays as it is. */
export interface TerminalOptions {
  /**
   * Whether bytes pass unchanged and at once: without echo, line editing, or keys that send signals.
   * `true` also turns `xonxoff` off, unless that is named.
   */
  raw?: boolean | undefined
  /** Bits a second, in both directions. */
  baudRate?: number | undefined
  dataBits?: 5 | 6 | 7 | 8 | undefined
  parity?: 'none' | 'even' | 'odd' | undefined
  stopBits?: 1 | 2 | undefined
  /** Whether the RTS and CTS lines control the flow. */
  rtscts?: boolean | undefined
  /** Whether the bytes XON and XOFF control the flow, in both directions. */
  xonxoff?: boolean | undefined
  /** Whether DTR drops when the port is last closed. */
  hupcl?: boolean | undefined
  /** Whether line editing erases whole UTF-8 characters. */
  utf8?: boolean | undefined
  /** Whether further opens fail with `EBUSY`, except those by root. */
  exclusive?: boolean | undefined
  /** Whether a serial port's DTR line is on. */
  dtr?: boolean | undefined
  /** Whether a serial port's RTS line is on. */
  rts?: boolean | undefined
  /** Whether a serial port sends a break. On Linux, `true` blocks until earlier output is sent. */
  break?: boolean | undefined
  columns?: number | undefined
  rows?: number | undefined
}

/** What `getTerminal` finds. See `TerminalOptions` for the settings. No system tells whether a break is on. */
export interface TerminalSettings {
  /** Whether echo, line editing and the keys that send signals are all off. */
  raw: boolean
  baudRate: number
  dataBits: 5 | 6 | 7 | 8
  parity: 'none' | 'even' | 'odd'
  stopBits: 1 | 2
  rtscts: boolean
  /** Whether it is on in both directions. */
  xonxoff: boolean
  hupcl: boolean
  utf8: boolean
  /** Only Linux tells. */
  exclusive?: boolean
  columns: number
  rows: number
  /** The device's name, if it has one here. For a pty's controller, that of its terminal. */
  path?: string
  /** Data Terminal Ready. Only a device with modem lines has it and the five below. */
  dtr?: boolean
  /** Request To Send. */
  rts?: boolean
  /** Clear To Send. */
  cts?: boolean
  /** Data Set Ready. */
  dsr?: boolean
  /** Data Carrier Detect. */
  dcd?: boolean
  /** Ring Indicator. */
  ri?: boolean
}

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
  return native.getTerminal(descriptorNumber(fd)) as TerminalSettings
}

/** Discards the input that has not been read, and the output that has not been sent. A stream's own buffers stay. */
export function flushTerminal(fd: Descriptor): void {
  native.flushTerminal(descriptorNumber(fd))
}
