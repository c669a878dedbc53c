// The net change of a path, for `changes` with `quiet` and for the blocking `changed`.
import type { EvLoop } from './loop.js'
import { native } from './runtime/native.js'
import { type Change, hasHiddenWrite, watchingTarget } from './watchers/stat.js'
import type { EvTimer } from './watchers/timer.js'
import type { EvWatcher } from './watchers/watcher.js'

const [S_IFMT, S_IFLNK] = [0o170000, 0o120000]

/** @internal */
export interface PathSettings {
  absolute: Uint8Array
  followLinks: boolean
  interval: number
  quiet: number
  /** What the first change is measured from. Default: the path as the first `watch` finds it. */
  since?: Change['attr'] | undefined
}

interface Snapshot {
  attr: Change['attr']
  /** What the path leads to, if it is a link. */
  target: Change['attr']
}

function differ(before: Snapshot, after: Snapshot): boolean {
  return native.statDiffers(before.attr, after.attr) || native.statDiffers(before.target, after.target)
}

/**
 * @internal Holds a path's changes back until it has been quiet for a while, and gives them out as one.
 * It compares snapshots, so its watchers may stop and start again without a change being missed.
 */
export class PathChanges {
  readonly settings: PathSettings
  /** The path as it was last reported, and as it was last seen. */
  #snapshots: { reported: Snapshot; latest: Snapshot } | undefined
  /** Whether the file has been written since the last report, though its attributes do not show that. */
  #hasHiddenWrite = false
  /** When the quiet time ends, by the binding's clock. It stays set until the timer has fired. */
  #quietAt: number | undefined
  #timer: EvTimer | undefined

  constructor(settings: PathSettings) {
    this.settings = settings
  }

  /** Starts the watchers, and passes each to `add`. They call `notify` when `take` may have something. */
  watch(loop: EvLoop, add: (watcher: EvWatcher) => void, notify: () => void): void {
    const { absolute, interval, followLinks, since } = this.settings
    this.#timer = loop.timer(0, 0, () => {
      this.#quietAt = undefined
      notify()
    })
    this.#timer.stop()
    add(this.#timer)
    add(watchingTarget(loop, absolute, interval, followLinks, (it) => this.#poll(hasHiddenWrite(it))))
    if (this.#snapshots === undefined) {
      const now = this.#snapshot()
      const first = since === undefined ? now : { ...now, attr: since }
      this.#snapshots = { reported: first, latest: first }
    } else if (this.#quietAt !== undefined || this.#hasChange) {
      this.#startTimer((this.#quietAt ?? 0) - native.clock())
    }
    this.#poll(false)
  }

  /** The change since the last one that it gave, if the path is at rest. The watchers must be running. */
  take(): Change | undefined {
    // The watcher may be behind: that of a polled path may not have polled in all the quiet time.
    this.#poll(false)
    const isAtRest = this.#quietAt === undefined || this.settings.quiet === 0
    if (!isAtRest || !this.#hasChange) return undefined
    const { reported, latest } = this.#snapshots!
    this.#snapshots = { reported: latest, latest }
    this.#hasHiddenWrite = false
    // A copy, since the caller may change it.
    return { attr: latest.attr && { ...latest.attr }, prev: reported.attr }
  }

  get #hasChange(): boolean {
    return this.#hasHiddenWrite || differ(this.#snapshots!.reported, this.#snapshots!.latest)
  }

  #snapshot(): Snapshot {
    const { absolute, followLinks } = this.settings
    const attr = native.statPath(absolute, followLinks)
    const isLink = attr !== null && (attr.mode & S_IFMT) === S_IFLNK
    return { attr, target: isLink ? native.statPath(absolute, true) : null }
  }

  #poll(isHiddenWrite: boolean): void {
    const [snapshots, now] = [this.#snapshots!, this.#snapshot()]
    if (!isHiddenWrite && !differ(snapshots.latest, now)) return
    // Only a write to the file that was reported counts: another may yet go as it has come.
    if (isHiddenWrite && now.attr !== null && !differ(snapshots.reported, now)) this.#hasHiddenWrite = true
    snapshots.latest = now
    this.#quietAt = native.clock() + this.settings.quiet
    this.#startTimer(this.settings.quiet)
  }

  #startTimer(seconds: number): void {
    this.#timer!.set(seconds, 0)
    this.#timer!.start()
  }
}
