// Waits for a path to change. Each wait compares with an earlier look, so nothing between two waits is missed.
import { native } from '../runtime/native.js'
import { hasCode, wrongType } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { type Change, type Path, absolutePath, watchingTarget } from '../watchers/stat.js'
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

/** What is reported of a path, and what it leads to. */
type Look = [own: Attributes, target: Attributes]

interface Subject {
  absolute: Uint8Array
  followLinks: boolean
}

/** Reading a file changes its `atime`, and the system may allot its blocks late. */
const TELLING = ['dev', 'ino', 'mode', 'nlink', 'uid', 'gid', 'rdev', 'size', 'mtime', 'ctime'] as const

function isSame(first: Attributes, second: Attributes): boolean {
  return first && second ? TELLING.every((name) => first[name] === second[name]) : first === second
}

function lookAt({ absolute, followLinks }: Subject): Look {
  return [native.statPath(absolute, followLinks), native.statPath(absolute, true)]
}

/** How the path looks once it has changed, or `undefined` if time runs out. */
function nextLook(subject: Subject, before: Look, deadline: number): Look | undefined {
  let after: Look | undefined
  const lookAgain = (): Look | undefined => {
    const now = lookAt(subject)
    return isSame(before[0], now[0]) && isSame(before[1], now[1]) ? undefined : now
  }
  block(deadline, (loop, add) => {
    const { absolute, followLinks } = subject
    add(watchingTarget(loop, absolute, 0, followLinks, (it) => (after = [it.attr(), lookAt(subject)[1]])))
    if ((after = lookAgain())) add(loop.timer(0, 0, () => {}))
  })
  // Where the path is polled, the timeout may come first.
  return after ?? lookAgain()
}

function toSince(since: Attributes | undefined): Attributes | undefined {
  if (since && TELLING.every((name) => typeof since[name] === 'number')) return since
  if (since === undefined || since === null) return since
  throw wrongType('options.since', 'an earlier "attr", or null', since)
}

/** What an interrupted call had found at its start. */
let interrupted: { absolute: Uint8Array; look: Look } | undefined

function firstLook(subject: Subject, since: Attributes | undefined): Look {
  const isRepeated = interrupted && Buffer.compare(interrupted.absolute, subject.absolute) === 0
  const look = isRepeated ? interrupted!.look : lookAt(subject)
  interrupted = undefined
  return since === undefined ? look : [since, look[1]]
}

function combined(first: ChangedOptions, second: ChangedOptions): ChangedOptions {
  const names = ['followLinks', 'since', 'quiet', 'timeout', 'restart'] as const
  return Object.fromEntries(
    names.map((name) => [name, second[name] === undefined ? first[name] : second[name]]),
  )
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
  const subject = {
    followLinks: validate.boolean('options.followLinks', followLinks),
    absolute: absolutePath(path),
  }
  const [deadline, restart] = [deadlineOf(all), restartOf(all)]
  validate.duration('options.quiet', quiet)
  const before = firstLook(subject, toSince(all.since))
  const awaitChange = (from: Look, until: number): Look | undefined =>
    restarting(restart, () => nextLook(subject, from, until))
  try {
    let latest = awaitChange(before, deadline)
    while (latest && quiet > 0) {
      const calm = native.clock() + quiet
      const later = awaitChange(latest, Math.min(calm, deadline))
      if (!later && calm <= deadline) break
      latest = native.clock() < deadline ? later : undefined
    }
    return latest ? { attr: latest[0], prev: before[0] } : null
  } catch (error) {
    if (hasCode(error, 'EINTR')) interrupted = { absolute: subject.absolute, look: before }
    throw error
  }
}
