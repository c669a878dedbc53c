import { outOfRange } from './errors.js'
import * as validate from './validate.js'

const LONGEST_SPIN = 0.02

export function spinOf(name: string, seconds: unknown): number {
  if (validate.duration(name, seconds) > LONGEST_SPIN) throw outOfRange(name, `<= ${LONGEST_SPIN}`, seconds)
  return seconds as number
}
