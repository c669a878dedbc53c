import * as validate from '../support/validate.js'

export interface Options {
  /** Ends the wait with an `AbortError`. */
  signal?: AbortSignal | undefined
  /** Whether the wait keeps the process alive. Default: `true`. */
  ref?: boolean | undefined
}

/** @internal The common options may share an object with a function's own, or follow it. */
export function readOptions<Own extends Options>(
  own: Own | undefined,
  common?: Options,
): Partial<Own> & { ref: boolean } {
  const merged = { ...validate.options(own), ...validate.options(common) }
  validate.abortSignal(merged.signal)
  return { ...merged, ref: merged.ref === undefined || validate.boolean('options.ref', merged.ref) }
}
