// V8 gives each fraction in a field an object of its own, which costs a timer 16 bytes and much of its
// garbage collection. Most delays are whole microseconds, and a small integer needs no object.

/** Whole microseconds; or else seconds, as a fraction or a bigint. */
export type PackedSeconds = number | bigint

export function pack(seconds: number): PackedSeconds {
  const microseconds = (seconds * 1e6 + 0.5) | 0
  return microseconds / 1e6 === seconds ? microseconds : packUnusual(seconds)
}

/** Apart, so that V8 can inline `pack`. */
function packUnusual(seconds: number): PackedSeconds {
  const microseconds = Math.round(seconds * 1e6)
  if (Number.isSafeInteger(microseconds) && microseconds / 1e6 === seconds) return microseconds
  return Number.isInteger(seconds) ? BigInt(seconds) : seconds
}

export function unpack(packed: PackedSeconds): number {
  return Number.isInteger(packed) ? (packed as number) / 1e6 : Number(packed)
}

/** Rounded up from a nanosecond, finite, and never -0. */
export function microsecondsFor(seconds: number): number {
  const microseconds = Math.ceil(seconds * 1e6 - 1e-3) + 0
  return Number.isFinite(microseconds) ? microseconds : Math.sign(seconds) * Number.MAX_VALUE
}
