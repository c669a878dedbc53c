import { types } from 'node:util'

import { outOfRange, unknownOption, wrongType } from './errors.js'

const { isUint8Array } = types

export function number(name: string, value: unknown): number {
  if (typeof value !== 'number') throw wrongType(name, 'of type number', value)
  return value
}

export function finite(name: string, value: unknown): number {
  if (!Number.isFinite(value)) throw outOfRange(name, 'a finite number', number(name, value))
  return value as number
}

export function duration(name: string, value: unknown): number {
  if (finite(name, value) < 0) throw outOfRange(name, '>= 0', value)
  return value as number
}

/** Gives seconds since the epoch. */
export function moment(name: string, value: Date | number): number {
  if (typeof value !== 'number' && !types.isDate(value)) throw wrongType(name, 'a Date or a number', value)
  const seconds = typeof value === 'number' ? value : value.getTime() / 1000
  if (!Number.isFinite(seconds)) throw outOfRange(name, 'a valid time', value)
  return seconds
}

export function integer(name: string, value: unknown, min: number, max: number): number {
  const whole = number(name, value)
  if (!Number.isInteger(whole) || whole < min || whole > max) {
    throw outOfRange(name, `an integer from ${min} to ${max}`, value)
  }
  return whole
}

/** A descriptor or a process id. */
export function natural(name: string, value: unknown): number {
  return integer(name, value, 0, 0x7fffffff)
}

/** Takes 32 bits, signed or not, and gives them unsigned. */
export function mask(name: string, value: unknown): number {
  return integer(name, value, -0x80000000, 0xffffffff) >>> 0
}

export function boolean(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw wrongType(name, 'of type boolean', value)
  return value
}

export function callable<Type>(name: string, value: Type): Type {
  if (typeof value !== 'function') throw wrongType(name, 'of type function', value)
  return value
}

export function bytes(name: string, value: Uint8Array, expected = 'a Buffer or Uint8Array'): Uint8Array {
  if (!isUint8Array(value)) throw wrongType(name, expected, value)
  return value
}

export function data(name: string, value: Uint8Array | string): Uint8Array {
  return typeof value === 'string' ? Buffer.from(value) : bytes(name, value, 'a string, Buffer or Uint8Array')
}

export function options<Options extends object>(value: Options | undefined): Partial<Options> {
  if (value === undefined) return {}
  if (typeof value !== 'object' || value === null) throw wrongType('options', 'of type object', value)
  return value
}

/** As `options`, and refuses any but these by name. */
export function knownOptions<Options extends object>(
  value: Options | undefined,
  known: readonly (keyof Options & string)[],
): Partial<Options> {
  const given = options(value)
  for (const [name, setting] of Object.entries(given))
    if (setting !== undefined && !(known as readonly string[]).includes(name))
      throw unknownOption(name, known)
  return given
}

export function abortSignal(value: AbortSignal | undefined): AbortSignal | undefined {
  if (value !== undefined && (typeof value?.addEventListener !== 'function' || !('aborted' in value))) {
    throw wrongType('options.signal', 'an AbortSignal', value)
  }
  return value
}
