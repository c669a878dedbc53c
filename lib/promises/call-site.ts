// Gives errors the stack of the call that the program made. An error that comes later, from the loop, would otherwise
// show only our own frames.

/** A public function that is being called. */
export type PublicFunction = (...parameters: never[]) => unknown

/** Where the program made a call. An error that comes later, from the loop, would not tell by its own stack. */
export class CallSite {
  declare readonly stack: unknown

  constructor(caller: PublicFunction) {
    Error.captureStackTrace(this, caller)
  }

  /** Gives one of our errors the stack of the call. */
  attachStack<Thrown>(error: Thrown): Thrown {
    const frames = typeof this.stack === 'string' ? /\n.*/s.exec(this.stack) : null
    if (frames && error instanceof Error && 'code' in error)
      Reflect.set(error, 'stack', `${error.name}: ${error.message}${frames[0]}`)
    return error
  }
}

/** Our own frames could fill the ten that a stack has, and leave no room for the caller. */
export function withCallerStack<Result>(caller: PublicFunction, call: () => Result): Result {
  try {
    return call()
  } catch (error) {
    throw new CallSite(caller).attachStack(error)
  }
}
