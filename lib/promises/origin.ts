/** A public function that is being called. */
export type Entry = (...parameters: never[]) => unknown

/** Where the program made a call. An error that comes later, from the loop, would not tell by its own stack. */
export class Origin {
  declare readonly stack: unknown

  constructor(entry: Entry) {
    Error.captureStackTrace(this, entry)
  }

  /** Gives one of our errors the stack of the call. */
  blame<Thrown>(error: Thrown): Thrown {
    const frames = typeof this.stack === 'string' ? /\n.*/s.exec(this.stack) : null
    if (frames && error instanceof Error && 'code' in error)
      Reflect.set(error, 'stack', `${error.name}: ${error.message}${frames[0]}`)
    return error
  }
}

/** Our own frames could fill the ten that a stack has, and leave no room for the caller. */
export function blamingCaller<Result>(entry: Entry, call: () => Result): Result {
  try {
    return call()
  } catch (error) {
    throw new Origin(entry).blame(error)
  }
}
