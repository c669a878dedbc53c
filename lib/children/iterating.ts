import * as validate from '../support/validate.js'

export interface IteratorOptions {
  /** With `false`, leaving the loop ends nothing. Default: `true`. */
  destroyOnReturn?: boolean | undefined
}

/** @internal */
export function destroysOnReturn(options: IteratorOptions | undefined): boolean {
  const { destroyOnReturn = true } = validate.knownOptions(options, ['destroyOnReturn'])
  return validate.boolean('options.destroyOnReturn', destroyOnReturn)
}
