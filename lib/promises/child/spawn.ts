import { attachedLoop } from '../../children/attached-loop.js'
import { type CommonOptions, type Formatted, OPTION_NAMES } from '../../children/options.js'
import { type SpawnArguments, splitArguments, startChild } from '../../children/start.js'
import { abortError } from '../../support/errors.js'
import * as validate from '../../support/validate.js'
import { CallSite } from '../call-site.js'
import { AttachedChild } from './child.js'
import type { AsyncChild } from './types.js'

/** The options of a child whose `data` is `OutputData`: `Buffer`, `string`, or either. */
export type SpawnOptions<OutputData extends Buffer | string = Buffer> = CommonOptions &
  Formatted<OutputData> & {
    /** Stops the child. Once that is over, `next()` and `wait()` reject with an `AbortError` in place of the exit. */
    signal?: AbortSignal | null | undefined
    /** With `false`, this process may exit while the child runs. Default: `true`. */
    ref?: boolean | null | undefined
  }

type Rest<OutputData extends Buffer | string> = SpawnArguments<SpawnOptions<OutputData>>

const KNOWN_OPTIONS = [...OPTION_NAMES, 'ref', 'signal'] as const

/**
 * Starts a program, whose output can be read while it runs. Throws if it cannot start.
 *
 * @example
 * ```ts
 * import { spawn } from 'libev/promises'
 *
 * for await (const event of spawn(process.execPath, ['-p', '6 * 7'], { lines: true, timeout: 60 })) {
 *   if (event.type === 'stdout') console.log(event.data)
 *   if (event.type === 'exit') console.log(event.exitCode)
 * }
 * // Prints: 42
 * // Prints: 0
 * ```
 */
export function spawn(command: string, ...rest: Rest<Buffer>): AsyncChild
/** With `encoding` or `lines`, the output is text. */
export function spawn(command: string, ...rest: Rest<string>): AsyncChild<string>
export function spawn(command: string, ...rest: Rest<Buffer | string>): AsyncChild<Buffer | string>
export function spawn(command: string, ...rest: Rest<Buffer | string>): AsyncChild<Buffer | string> {
  const [args, options] = splitArguments(rest)
  validate.knownOptions(options, KNOWN_OPTIONS)
  const ref = validate.boolean('options.ref', options.ref ?? true)
  const signal = validate.abortSignal(options.signal ?? undefined)
  const core = startChild(command, args, options, () => {
    if (signal?.aborted) throw abortError(signal)
    attachedLoop()
  })
  const child = new AttachedChild(core, ref)
  if (signal) child.stopOnAbort(signal, new CallSite(spawn))
  return child
}
