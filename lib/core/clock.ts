// The timers' clock, without a call into Rust. It adds an offset to `performance.now()`, and measures that offset
// anew every 0.1 s.

import type * as PerfHooks from 'node:perf_hooks'

import { native } from '../runtime/native.js'

/** For how many seconds a comparison holds. The two may differ in rate, and in whether they count a sleep. */
const OFFSET_VALIDITY = 0.1

let performanceNow: (() => number) | undefined

/** It comes from the class, where fake timers do not reach. The module takes a millisecond to load, so that waits until now. */
function loadPerformanceNow(): () => number {
  const { performance } = require('node:perf_hooks') as typeof PerfHooks
  return (Object.getPrototypeOf(performance).now ?? performance.now).bind(performance)
}

/** `performance.now()`. */
export function milliseconds(): number {
  performanceNow ??= loadPerformanceNow()
  return performanceNow()
}

const last = { reading: 0.5, comparison: -Infinity, offset: 0.5 }

/** Seconds. A comparison that takes longer, or that a coarse clock cannot time, is not relied on. */
const LONGEST_COMPARISON = 1e-6

/** Returns our clock. The offset is too high by the time that the call takes, so that no timer comes early. */
function compare(): number {
  // The first call after a sleep takes too long, and each timer would have to compare anew.
  native.clock()
  const reading = milliseconds() * 1e-3
  const ours = native.clock()
  const taken = (last.reading = milliseconds() * 1e-3) - reading
  last.comparison = taken > 0 && taken < LONGEST_COMPARISON ? reading : -Infinity
  last.offset = ours - reading
  return ours
}

/** As `native.clock`, and never behind it. */
export function clock(): number {
  const reading = milliseconds() * 1e-3
  if (reading <= last.reading || reading > last.comparison + OFFSET_VALIDITY) return compare()
  last.reading = reading
  return reading + last.offset
}
