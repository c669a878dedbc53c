// V8 gives each fraction in a field an object of its own, which costs a timer 16 bytes and much of its
// garbage collection. Most delays are whole microseconds, and a small integer needs no object.

/** Whole microseconds; or else seconds, as a fraction or a bigint. */
export type PackedSeconds = number | bigint

export function pack(seconds: number): PackedSeconds {
  if (seconds === 0) return 0
  const microseconds = Math.round(seconds * 1e6)
  if (Number.isSafeInteger(microseconds) && microseconds / 1e6 === seconds) return microseconds
  return Number.isInteger(seconds) ? BigInt(seconds) : seconds
}

export function unpack(packed: PackedSeconds): number {
  if (packed === 0) return 0
  if (typeof packed === 'bigint') return Number(packed)
  return Number.isInteger(packed) ? packed / 1e6 : packed
}
