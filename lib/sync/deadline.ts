import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import type { RestartOptions } from './restart.js'

export interface Options extends RestartOptions {
  /** Seconds to wait at most. With 0 the call polls once. Default: no end. */
  timeout?: number | undefined
}

/** @internal When a call's time runs out, by the binding's clock. */
export function deadlineOf(options: Options | undefined): number {
  if (options === undefined) return Infinity
  const { timeout = Infinity } = validate.options(options)
  return timeout === Infinity ? timeout : native.clock() + validate.duration('options.timeout', timeout)
}
