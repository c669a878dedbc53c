import { isDeepStrictEqual } from 'node:util'

import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import type { Change } from '../watchers/stat.js'
import type { EvTimer } from '../watchers/timer.js'
import type { Backlog } from './event-iterator.js'

type Look = [own: Change['attr'], target: Change['attr']]

const essence = (look: Look): unknown => look.map((attr) => attr && { ...attr, atime: 0, blocks: 0 })

/**
 * Holds a path's changes back until it has been quiet for a while. Before it gives one out it looks once more,
 * since the watcher may be behind: that of a path that is polled may not have looked in all that time.
 */
export class QuietChanges implements Backlog<Change> {
  readonly #absolute: Uint8Array
  readonly #followLinks: boolean
  #timer: EvTimer | undefined
  #change: Change | undefined
  #last: Look | undefined
  /** Whether `#last` is news that the watcher has yet to bring. */
  #isAhead = false

  constructor(absolute: Uint8Array, followLinks: boolean) {
    this.#absolute = absolute
    this.#followLinks = followLinks
  }

  /** Returns the timer, which runs only after a change. */
  start(loop: EvLoop, quiet: number, notify: () => void): EvTimer {
    this.#timer = loop.timer(quiet, quiet, (timer) => {
      timer.stop()
      notify()
    })
    this.#timer.stop()
    return this.#timer
  }

  /** For the watcher's callback. */
  note(prev: Change['prev']): void {
    const look = this.#look()
    if (this.#isAhead && !this.#isNews(look)) this.#isAhead = false
    else this.#record(look, prev, false)
  }

  take(): Change | undefined {
    if (this.#change === undefined || this.#timer!.isActive) return undefined
    const look = this.#look()
    if (this.#isNews(look)) return void this.#record(look, null, true)
    const change = this.#change
    this.#change = undefined
    return change
  }

  #look(): Look {
    return [native.statPath(this.#absolute, this.#followLinks), native.statPath(this.#absolute, true)]
  }

  #isNews(look: Look): boolean {
    return !isDeepStrictEqual(essence(look), essence(this.#last!))
  }

  #record(look: Look, firstPrev: Change['prev'], isAhead: boolean): void {
    const before = this.#last ? this.#last[0] : firstPrev
    this.#change = { attr: look[0], prev: this.#change ? this.#change.prev : before }
    this.#last = look
    this.#isAhead = isAhead
    this.#timer!.again()
  }
}
