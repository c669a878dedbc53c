// Reads several children as one. They take turns, an event each, and a child is read again only once its events
// are taken. So memory does not grow with the output, and a child that writes without pause holds up no other.
import { native } from '../runtime/native.js'
import { wrongType } from '../support/errors.js'
import * as validate from '../support/validate.js'
import { RunningChild, type SyncChild } from './child.js'
import { type Options, deadlineOf } from './deadline.js'
import { type RestartOptions, restartOf, restarting } from './restart.js'
import type { ExitEvent, OutputEvent, Run } from './run.js'
import { type Watchable, blockOn } from './standing.js'

type AnyChild = SyncChild<Buffer | string>
type DataOf<Child> = Child extends SyncChild<infer Given> ? Given : never

export type MergedEvent<Child extends AnyChild = SyncChild> =
  | ((OutputEvent<DataOf<Child>> | ExitEvent) & { child: Child })
  | { type: 'timeout' }

/** The events of several children. Leaving a `for` over it, or its `using` block, kills them all. */
export interface MergedChildren<Child extends AnyChild = SyncChild> extends IterableIterator<
  MergedEvent<Child>
> {
  /** Blocks until one of them has output or has ended. The input of all goes on flowing meanwhile. */
  next(options?: Options): IteratorResult<MergedEvent<Child>, undefined>
  /** `return()` on each child. */
  return(): IteratorResult<MergedEvent<Child>, undefined>
  /** `return()`, for `using`. */
  [Symbol.dispose](): void
  [Symbol.iterator](): this
}

interface Member {
  readonly child: AnyChild
  readonly run: Run
}

/** While events are waiting, the other children get a look this often: seconds for each child, and at least. */
const LOOK_EACH = 200e-6
const LOOK_LEAST = 0.005
/** Reading the clock costs as much as a line, so it is read once in this many events. */
const STRIDE = 16

class Merger implements MergedChildren<AnyChild> {
  readonly #all: readonly Member[]
  readonly #restart: boolean
  /** Those that may have further events. */
  #members: readonly Member[]
  #turn = 0
  #nextLook = 0
  #calls = 0

  constructor(members: readonly Member[], restart: boolean) {
    this.#all = this.#members = members
    this.#restart = restart
  }

  next(options?: Options): IteratorResult<MergedEvent<AnyChild>, undefined> {
    const deadline = deadlineOf(options)
    const restart = restartOf(options, this.#restart)
    this.#calls = (this.#calls + 1) % STRIDE
    const isLookDue = this.#calls === 0 && native.clock() >= this.#nextLook
    const value = (isLookDue ? undefined : this.#take()) ?? restarting(restart, () => this.#await(deadline))
    return value ? { done: false, value } : { done: true, value }
  }

  return(): IteratorResult<MergedEvent<AnyChild>, undefined> {
    for (const { child } of this.#all) child.return()
    return { done: true, value: undefined }
  }

  [Symbol.dispose](): void {
    this.return()
  }

  [Symbol.iterator](): this {
    return this
  }

  #take(): MergedEvent<AnyChild> | undefined {
    const members = this.#members
    for (let left = members.length; left > 0; left--) {
      if (this.#turn >= members.length) this.#turn = 0
      const { child, run } = members[this.#turn++]!
      if (!run.hasEvent) continue
      const event = run.take()!
      return event.type === 'exit' ? { ...event, child } : { type: event.type, data: event.data, child }
    }
    return undefined
  }

  /** `undefined` once all are done. */
  #await(deadline: number): MergedEvent<AnyChild> | undefined {
    while (this.#dropFinished()) {
      const hasMoved = this.#step(deadline)
      const event = this.#take()
      if (event) return event
      if (!hasMoved && native.clock() >= deadline) return { type: 'timeout' }
    }
    return undefined
  }

  /** Returns whether any is left. The turn stays with the same child, or passes to the next. */
  #dropFinished(): boolean {
    const isLeft = ({ run }: Member): boolean => !run.hasEnded || run.hasEvent
    if (!this.#members.every(isLeft)) {
      this.#turn = this.#members.slice(0, this.#turn).filter(isLeft).length
      this.#members = this.#members.filter(isLeft)
    }
    return this.#members.length > 0
  }

  #step(deadline: number): boolean {
    const members = this.#members
    const subjects: Watchable[] = []
    const until = members.reduce((at, { run }) => Math.min(at, run.prepare(subjects)), deadline)
    blockOn(subjects, members.some(({ run }) => run.hasEvent) ? 0 : until)
    const hasMoved = members.reduce((any, { run }) => run.serve(!run.hasEvent) || any, false)
    this.#nextLook = native.clock() + Math.max(LOOK_LEAST, LOOK_EACH * members.length)
    return hasMoved
  }
}

/**
 * One iterator over the events of several children. `restart` is on by default if it is for all of them.
 *
 * @example
 * ```ts
 * import { merge, spawn } from 'libev/sync'
 *
 * const children = ['0', '3'].map((code) => spawn(`exit ${code}`, { shell: true }))
 * for (const event of merge(children))
 *   if (event.type === 'exit' && event.exitCode !== 0) console.log(children.indexOf(event.child), 'failed')
 * // Prints: 1 failed
 * ```
 */
export function merge<Child extends AnyChild>(
  children: Iterable<Child>,
  options?: RestartOptions,
): MergedChildren<Child> {
  // A lone child is iterable too, and would be read to its end.
  if (typeof children?.[Symbol.iterator] !== 'function' || RunningChild.partsOf(children))
    throw wrongType('children', 'an array of SyncChild objects', children)
  const members = Array.from(new Set(children), (child, index) => {
    const parts = RunningChild.partsOf(child)
    if (!parts) throw wrongType(`children[${index}]`, 'a SyncChild', child)
    return { child, ...parts }
  })
  const restart = restartOf(
    validate.knownOptions(options, ['restart']),
    members.every((member) => member.restart),
  )
  return new Merger(members, restart) as MergedChildren<AnyChild> as MergedChildren<Child>
}
