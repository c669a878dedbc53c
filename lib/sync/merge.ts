// Reads several children as one. They take turns, an event each, and a child is read again only once its events
// are taken. So memory does not grow with the output, and a child that writes without pause holds up no other.
// A quiet child is in no queue, and costs nothing until its watchers fire.
import type { ChildCore } from '../children/child-core.js'
import type { ExitEvent, OutputEvent, TimeoutEvent } from '../children/events.js'
import type { IteratorOptions } from '../children/iterating.js'
import type { StopOptions } from '../children/options.js'
import { toStopSettings } from '../children/settings.js'
import { native } from '../runtime/native.js'
import { wrongType } from '../support/errors.js'
import { Queue } from '../support/queue.js'
import * as validate from '../support/validate.js'
import { blockOnChildren, childLoop } from './child-loop.js'
import { BlockingChild, type SyncChild } from './child.js'
import { type Options, deadlineOf } from './deadline.js'
import { iteratorOver } from './iterator.js'
import { type RestartOptions, restartOf, restarting } from './restart.js'

type AnyChild = SyncChild<Buffer | string>
type DataOf<Child> = Child extends SyncChild<infer OutputData> ? OutputData : never

export type MergedEvent<Child extends AnyChild = SyncChild> =
  | ((OutputEvent<DataOf<Child>> | ExitEvent) & { child: Child })
  | TimeoutEvent

/** The events of several children. Leaving a `for` over it, or its `using` block, kills them all. */
export interface MergedChildren<Child extends AnyChild = SyncChild> extends IterableIterator<
  MergedEvent<Child>
> {
  /** Blocks until one of them has output or has ended. */
  next(options?: Options): IteratorResult<MergedEvent<Child>, undefined>
  /** One more child, also during a loop. */
  add(child: Child): void
  /** With `destroyOnReturn: false`, for a loop that may be left while the children go on. */
  iterator(options?: IteratorOptions): IterableIterator<MergedEvent<Child>>
  /** `stop()` on each child. It returns at once: read on. */
  stop(options?: StopOptions): void
  /** `return()` on each child. */
  return(): IteratorResult<MergedEvent<Child>, undefined>
  /** `return()`, for `using`. */
  [Symbol.dispose](): void
  [Symbol.iterator](): this
}

interface MergedChild {
  readonly child: AnyChild
  readonly core: ChildCore
  /** Puts it into the queue. */
  readonly wake: () => void
}

/** While events are waiting, the quiet children are polled once in this many seconds. */
const POLL_INTERVAL = 0.005
/** Reading the clock costs as much as a line, so it is read once in this many events. */
const EVENTS_PER_CLOCK_READ = 16

class Merger implements MergedChildren<AnyChild> {
  /** Those with events to come, or a tree that `stop` and `return` must reach. */
  readonly #members = new Map<AnyChild, MergedChild>()
  /** Those that may have an event. Each other member that is not done has been asked to wake us. */
  readonly #ready = new Queue<MergedChild>()
  /** How many members have events to come. */
  #unfinished = 0
  /** `undefined` leaves it to the children. */
  readonly #restart: boolean | undefined
  #allRestart = true
  #nextPoll = 0
  #calls = 0

  constructor(restart: boolean | undefined) {
    this.#restart = restart
  }

  /** `name` is for the error. */
  addAs(name: string, child: AnyChild): void {
    const parts = BlockingChild.partsOf(child)
    if (!parts) throw wrongType(name, 'a SyncChild', child)
    if (this.#members.has(child)) return
    const member: MergedChild = { child, core: parts.core, wake: () => void this.#ready.push(member) }
    this.#members.set(child, member)
    this.#allRestart &&= parts.restart
    this.#unfinished++
    member.wake()
  }

  add(child: AnyChild): void {
    this.addAs('child', child)
  }

  next(options?: Options): IteratorResult<MergedEvent<AnyChild>, undefined> {
    const deadline = deadlineOf(options)
    const restart = restartOf(options, this.#restart ?? this.#allRestart)
    this.#calls = (this.#calls + 1) % EVENTS_PER_CLOCK_READ
    if (this.#calls === 0 && native.clock() >= this.#nextPoll) restarting(restart, () => this.#poll(0))
    const value = this.#take() ?? restarting(restart, () => this.#awaitEvent(deadline))
    return value ? { done: false, value } : { done: true, value }
  }

  iterator(options?: IteratorOptions): IterableIterator<MergedEvent<AnyChild>> {
    return iteratorOver(this, options)
  }

  stop(options?: StopOptions): void {
    // Refused alike with no child left.
    toStopSettings(options)
    for (const child of this.#members.keys()) child.stop(options)
  }

  return(): IteratorResult<MergedEvent<AnyChild>, undefined> {
    for (const child of this.#members.keys()) child.return()
    return { done: true, value: undefined }
  }

  [Symbol.dispose](): void {
    this.return()
  }

  [Symbol.iterator](): this {
    return this
  }

  #take(): MergedEvent<AnyChild> | undefined {
    for (let member; (member = this.#ready.peek());) {
      const { child, core } = member
      const event = core.take()
      if (event) {
        this.#ready.rotate()
        return event.type === 'exit' ? { ...event, child } : { type: event.type, data: event.data, child }
      }
      if (core.exit) {
        this.#unfinished--
        if (core.isFinished) this.#members.delete(child)
      } else {
        core.watch(childLoop())
        core.wakeOnChange(member.wake)
      }
      // Only now, since `watch` throws if there is no descriptor for the loop.
      this.#ready.shift()
    }
    return undefined
  }

  /** `undefined` once all are done. */
  #awaitEvent(deadline: number): MergedEvent<AnyChild> | undefined {
    for (let hasTime = true; ; hasTime = this.#poll(deadline)) {
      const event = this.#take()
      if (event || this.#unfinished === 0) return event
      if (!hasTime) return { type: 'timeout' }
    }
  }

  /** Returns whether there is time left. */
  #poll(deadline: number): boolean {
    const hasTime = blockOnChildren(deadline)
    this.#nextPoll = native.clock() + POLL_INTERVAL
    return hasTime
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
  if (typeof children?.[Symbol.iterator] !== 'function' || BlockingChild.partsOf(children))
    throw wrongType('children', 'an array of SyncChild objects', children)
  const { restart = null } = validate.knownOptions(options, ['restart'])
  const merger = new Merger(restart === null ? undefined : restartOf(options))
  for (const [index, child] of [...children].entries()) merger.addAs(`children[${index}]`, child)
  return merger as MergedChildren<AnyChild> as MergedChildren<Child>
}
