import { isDeepStrictEqual } from 'node:util'

import { PathChanges, type PathSettings } from '../path-changes.js'
import { native } from '../runtime/native.js'
import { hasCode, wrongType } from '../support/errors.js'
import { optionIn } from '../support/two-options.js'
import * as validate from '../support/validate.js'
import { type Change, type Path, absolutePath } from '../watchers/stat.js'
import { type Options, deadlineOf } from './deadline.js'
import { block } from './private-loop.js'
import { restartOf, restarting } from './restart.js'

type Attributes = Change['attr']

export interface ChangedOptions extends Options {
  /** Whether `attr` and `prev` are those of what a link leads to, and not of the link. Default: `false`. */
  followLinks?: boolean | undefined
  /** An earlier `attr`, or `null` for "missing". If the path differs from it, that counts as the change. */
  since?: Attributes | undefined
  /** Reports only once the path has not changed for this many seconds. `prev` is from before the first change. */
  quiet?: number | undefined
}

const ignore = (): void => {}

/** A copy, which the caller cannot change. A stored `attr` may lack the fields that are no part of a change. */
function toSince(since: Attributes | undefined): Attributes | undefined {
  if (since === undefined || since === null) return since
  try {
    const { atime = 0, blksize = 0, blocks = 0 } = since as Partial<typeof since>
    const copy = { ...since, atime, blksize, blocks }
    native.statDiffers(copy, null)
    return copy
  } catch {
    throw wrongType('options.since', 'an earlier "attr", or null', since)
  }
}

/** What the last call had seen, if it ended with `EINTR`. */
let interrupted: PathChanges | undefined

function resumeOrBegin(settings: PathSettings): PathChanges {
  const earlier = interrupted
  interrupted = undefined
  return earlier && isDeepStrictEqual(earlier.settings, settings) ? earlier : new PathChanges(settings)
}

function awaitChange(changes: PathChanges, deadline: number): Change | null {
  let change: Change | undefined
  const take = (): boolean => (change = changes.take()) !== undefined
  do block(deadline, (loop, add) => changes.watch(loop, add, ignore), take)
  while (change === undefined && native.clock() < deadline)
  return change ?? null
}

function combined(first: ChangedOptions, second: ChangedOptions): ChangedOptions {
  const names = ['followLinks', 'since', 'quiet', 'timeout', 'restart'] as const
  return Object.fromEntries(names.map((name) => [name, optionIn(first, second, name)]))
}

/**
 * Blocks until a path changes, or what it leads to if it is a link. Returns `null` if time runs out.
 *
 * @example
 * ```ts
 * import { writeFileSync } from 'node:fs'
 * import { changed } from 'libev/sync'
 *
 * writeFileSync('done.txt', 'yes')
 * console.log(changed('done.txt', { since: null, timeout: 60 })?.attr?.size)
 * // Prints: 3
 * ```
 */
export function changed(path: Path, options?: ChangedOptions, waitOptions?: Options): Change | null {
  const all = combined(validate.options(options), validate.options(waitOptions))
  const { followLinks = false, quiet = 0 } = all
  const [deadline, restart] = [deadlineOf(all), restartOf(all)]
  const changes = resumeOrBegin({
    followLinks: validate.boolean('options.followLinks', followLinks),
    absolute: absolutePath(path),
    interval: 0,
    quiet: validate.duration('options.quiet', quiet),
    since: toSince(all.since),
  })
  try {
    return restarting(restart, () => awaitChange(changes, deadline))
  } catch (error) {
    if (hasCode(error, 'EINTR')) interrupted = changes
    throw error
  }
}
