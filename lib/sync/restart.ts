// A signal's listeners run inside `block`, which then throws EINTR. They may have changed anything, so a call that
// goes on begins its attempt anew. Only its deadline lasts.
import * as validate from '../support/validate.js'
import { isInterruption } from './interruptions.js'

export interface RestartOptions {
  /** Whether to go on after a signal's listeners have run, with the time that is left. Default: throw `EINTR`. */
  restart?: boolean | undefined
}

/** @internal */
export function restartOf(options: RestartOptions | undefined, otherwise: boolean = false): boolean {
  return validate.boolean('options.restart', options?.restart ?? otherwise)
}

/** @internal Every blocking call goes through this. */
export function restarting<Result>(restart: boolean, attempt: () => Result): Result {
  for (;;) {
    try {
      return attempt()
    } catch (error) {
      if (!restart || !isInterruption(error)) throw error
    }
  }
}
