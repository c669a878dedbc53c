import type { SpawnSettings } from '../../index.js'
import { wrongType } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { RunningChild, type SyncChild } from './child.js'
import type { Format } from '../children/decoding.js'
import { expectSignals } from './private-loop.js'
import { Run } from './run.js'
import { toFormat, toInput, toSettings } from '../children/settings.js'
import { startError } from '../children/errors.js'
import type { SpawnOptions } from '../children/options.js'
import { releaseEnded } from './unfinished.js'

type Args = readonly (string | number)[] | null | undefined
type Rest<Given extends Buffer | string> =
  | [args?: Args, options?: SpawnOptions<Given> | undefined]
  | [options: SpawnOptions<Given>]
type AnyOptions = SpawnOptions<Buffer | string>

function sorted(...[first, second]: Rest<Buffer | string>): [readonly unknown[], AnyOptions] {
  const hasArgs = Array.isArray(first) || first === undefined || first === null
  if (!hasArgs && (typeof first !== 'object' || second !== undefined))
    throw wrongType('args', 'an array', first)
  const options = validate.options((hasArgs ? second : first) as AnyOptions | undefined)
  if (Array.isArray(options)) throw wrongType('options', 'of type object', options)
  return [Array.isArray(first) ? first : [], options]
}

function start(settings: SpawnSettings, format: Format): Run {
  releaseEnded()
  try {
    // The child may send one at once.
    expectSignals()
    return new Run(settings, format)
  } catch (error) {
    throw startError(error, settings)
  }
}

/**
 * Starts a program, whose output can be read while it runs. Throws if it cannot start.
 *
 * @example
 * ```ts
 * import { spawn } from 'libev/sync'
 *
 * for (const event of spawn(process.execPath, ['-p', '6 * 7'], { lines: true, timeout: 60 })) {
 *   if (event.type === 'stdout') console.log(event.data)
 *   if (event.type === 'exit') console.log(event.exitCode)
 * }
 * // Prints: 42
 * // Prints: 0
 * ```
 */
export function spawn(command: string, ...rest: Rest<Buffer>): SyncChild
/** With `encoding` or `lines`, the output is text. */
export function spawn(command: string, ...rest: Rest<string>): SyncChild<string>
export function spawn(command: string, ...rest: Rest<Buffer | string>): SyncChild<Buffer | string>
export function spawn(command: string, ...rest: Rest<Buffer | string>): SyncChild<Buffer | string> {
  const [args, options] = sorted(...rest)
  const [settings, format] = [toSettings(command, args, options), toFormat(options)]
  const input = toInput(options, format)
  const restart = validate.boolean('options.restart', options.restart ?? false)
  const child = new RunningChild(start(settings, format), restart)
  if (input?.length) child.write(input)
  if (input) child.end()
  return child
}
