// Makes a stack that is nearly full overflow before a call, and not later with work half done.

export function reserveStack(frames: number = 64): number {
  return frames === 0 ? 0 : reserveStack(frames - 1) + 1
}

/** As arguments, they fill 48 KiB on a 32-bit system. V8 compiles a function only with 40 KiB of stack left. */
const FILLER_LENGTH = 12_288
let filler: unknown[] | undefined
const ignore = (): void => {}

let nesting = 0

/**
 * Node ends the process if it cannot leave an async scope, and in a runaway recursion the code for that may be yet to
 * be compiled. Checking for that much room is slow, so only nested calls do.
 */
export function withRoomForCallbacks<Result>(call: () => Result): Result {
  if (nesting === 0) reserveStack()
  else Reflect.apply(ignore, undefined, (filler ??= Array.from({ length: FILLER_LENGTH })))
  nesting++
  try {
    return call()
  } finally {
    nesting--
  }
}
