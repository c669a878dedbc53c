import { outOfRange } from './errors.js'
import * as validate from './validate.js'

export interface SpinOptions {
  /** For how long before the time it polls without sleeping, at most 0.02. That trades CPU for precision. Default: 0. */
  spin?: number | undefined
}

const LONGEST_SPIN = 0.02

/** @internal */
export function spinOf(name: string, seconds: unknown): number {
  if (validate.duration(name, seconds) > LONGEST_SPIN) throw outOfRange(name, `<= ${LONGEST_SPIN}`, seconds)
  return seconds as number
}
