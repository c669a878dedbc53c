import { type CommonOptions, type Formatted, OPTION_NAMES } from '../children/options.js'
import { type SpawnArguments, splitArguments, startChild } from '../children/start.js'
import { perThread } from '../runtime/per-thread.js'
import { unknownOption } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { BlockingChild, type SyncChild } from './child.js'
import { expectSignals } from './private-loop.js'

/** The options of a child whose `data` is `OutputData`: `Buffer`, `string`, or either. */
export type SpawnOptions<OutputData extends Buffer | string = Buffer> = CommonOptions &
  Formatted<OutputData> & {
    /** The default of `restart` for `next`, and so for a `for` loop. */
    restart?: boolean | null | undefined
  }

type Rest<OutputData extends Buffer | string> = SpawnArguments<SpawnOptions<OutputData>>

const KNOWN_OPTIONS: readonly string[] = [...OPTION_NAMES, 'restart']
const warnedOf = perThread('unknown options of spawn', () => new Set<string>())

/** They were always ignored, as `spawnSync` ignores them, so they cannot be refused. */
function warnOfUnknown(options: object): void {
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || KNOWN_OPTIONS.includes(name) || warnedOf.has(name)) continue
    warnedOf.add(name)
    const message = `spawn() of libev/sync ignores an option. ${unknownOption(name, KNOWN_OPTIONS).message}`
    process.emitWarning(message, { code: 'EV_UNKNOWN_OPTION' })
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
  const [args, options] = splitArguments(rest)
  const restart = validate.boolean('options.restart', options.restart ?? false)
  warnOfUnknown(options)
  // The child may send a signal at once.
  return new BlockingChild(startChild(command, args, options, expectSignals), restart)
}
