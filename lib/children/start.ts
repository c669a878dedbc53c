// From the arguments of either `spawn` to a running child.
import { wrongType } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { ChildCore } from './child-core.js'
import { startError } from './errors.js'
import type { CommonOptions, FormatOptions } from './options.js'
import { toFormat, toInput, toSettings } from './settings.js'
import { releaseEnded } from './unfinished.js'

/** What may follow the command, as for Node's `spawn`. */
export type SpawnArguments<Options> =
  | [args?: readonly (string | number)[] | null | undefined, options?: Options | undefined]
  | [options: Options]

/** @internal */
export function splitArguments<Options extends object>([first, second]: SpawnArguments<Options>): [
  args: readonly unknown[],
  options: Partial<Options>,
] {
  const hasArgs = Array.isArray(first) || first === undefined || first === null
  if (!hasArgs && (typeof first !== 'object' || second !== undefined))
    throw wrongType('args', 'an array', first)
  const options = validate.options((hasArgs ? second : first) as Options | undefined)
  if (Array.isArray(options)) throw wrongType('options', 'of type object', options)
  return [Array.isArray(first) ? first : [], options]
}

/** @internal `prepare` gets what the driver needs. It comes after every check, and before the program starts. */
export function startChild(
  command: string,
  args: readonly unknown[],
  options: CommonOptions & FormatOptions,
  prepare: () => void,
): ChildCore {
  const settings = toSettings(command, args, options)
  const format = toFormat(options)
  const input = toInput(options, format)
  releaseEnded()
  let core: ChildCore
  try {
    prepare()
    core = new ChildCore(settings, format)
  } catch (error) {
    throw startError(error, settings)
  }
  if (input) {
    // As for `spawnSync`, an empty string does not turn the child's input into a pipe.
    if (input.length > 0) core.write(input)
    core.end()
  }
  return core
}
