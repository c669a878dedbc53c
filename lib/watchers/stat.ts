import { fileURLToPath } from 'node:url'
import { types } from 'node:util'

import type { LinkMode, LoopId, StatAttributes, WatcherHandle } from '../../index.js'
import { activate, coreOf, describe, handleOf, startNative, fetchEvent, replace } from '../core/protocol.js'
import { outOfRange, wrongType } from '../support/errors.js'
import type { EvLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { Placement, STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

/** A path as `fs` takes it. Bytes are for a name that is not UTF-8. */
export type Path = string | Uint8Array | URL

/** A path's attributes after a change and before it. `null` means that it was missing. */
export interface Change {
  attr: StatAttributes | null
  prev: StatAttributes | null
}

const setLinks = Symbol('set links')

interface Target {
  path: string | Buffer
  absolute: Uint8Array
  interval: number
  /** What a link at the end of the path stands for. */
  links: LinkMode
}

function toName(given: Path): string | Buffer {
  if (typeof given === 'string') return given
  if (types.isUint8Array(given)) return Buffer.from(given)
  // Not `instanceof`: a test environment may have a URL class of its own.
  if (given?.protocol === 'file:' && typeof given.href === 'string') return fileURLToPath(given.href)
  throw wrongType('path', 'a string, a Buffer or a file URL', given)
}

/** @internal */
export function absolutePath(given: Path): Uint8Array {
  const path = toName(given)
  if (path.length === 0 || path.includes('\0'))
    throw outOfRange('path', 'neither empty nor contain a null byte', path)
  return Uint8Array.from(native.statResolve(Buffer.from(path)))
}

function toTarget(given: Path, interval: number, links: LinkMode): Target {
  const path = toName(given)
  return { path, absolute: absolutePath(path), interval: validate.duration('interval', interval), links }
}

/**
 * Fires when what `lstat` says of a path changes, which includes its coming and going.
 *
 * @example
 * ```ts
 * import { writeFileSync } from 'node:fs'
 * import { Ev, EvStat } from 'libev'
 *
 * new EvStat('app.log', 0, (watcher) => {
 *   console.log(watcher.prev(), watcher.attr()?.size)
 *   watcher.stop()
 * })
 * writeFileSync('app.log', 'hello')
 * Ev.run()
 * // Prints: null 5
 * ```
 */
export class EvStat<Data = unknown, PathType extends Path = string | URL> extends EvWatcher<Data> {
  #target: Target
  #attr: StatAttributes | null = null
  #prev: StatAttributes | null = null

  /**
   * Starts watching on the default loop. Besides what the kernel reports, it polls every `interval` seconds;
   * with 0, every second, and only where the kernel does not report.
   */
  constructor(
    path: PathType,
    interval: number,
    callback: Callback<EvStat<Data, PathType>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = placementIn(arguments)
    const target = toTarget(path, interval, native.LinkMode.Own)
    super(callback, data, priority, placement)
    this.#target = target
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown, PathType extends Path = string | URL>(
    ...parameters: ConstructorParameters<typeof EvStat<Data, PathType>>
  ): EvStat<Data, PathType> {
    return placed(STOPPED, EvStat<Data, PathType>, parameters)
  }

  /** The path, as given. A URL becomes a string. */
  get path(): PathType extends Uint8Array ? Buffer : string {
    return this.#target.path as PathType extends Uint8Array ? Buffer : string
  }

  /** The interval, as given. */
  get interval(): number {
    return this.#target.interval
  }

  /** Whether it watches what a link at the end of the path leads to, and not the link. A change restarts an active watcher. */
  get followLinks(): boolean {
    return this.#target.links === native.LinkMode.Target
  }

  set followLinks(follows: boolean) {
    if (validate.boolean('followLinks', follows) === this.followLinks) return
    this.#moveTo({ ...this.#target, links: follows ? native.LinkMode.Target : native.LinkMode.Own })
  }

  /** Changes what it watches. An active watcher restarts. */
  set(path: Path, interval: number): void {
    this.#moveTo(toTarget(path, interval, this.#target.links))
  }

  /** Refreshes `attr()` now, and returns whether the path exists. A change that it finds still fires. */
  stat(): boolean {
    this.#attr = native.statPath(this.#target.absolute, this.followLinks)
    return this.#attr !== null
  }

  /** The attributes as of the start, the last event or `stat()`; `null` if the path was missing. */
  attr(): StatAttributes | null {
    return this.#attr
  }

  /** The attributes before the last event; `null` if the path was missing, or there has been none. */
  prev(): StatAttributes | null {
    return this.#prev
  }

  /** @internal For a stopped watcher. */
  [setLinks](links: LinkMode): void {
    this.#target = { ...this.#target, links }
  }

  #moveTo(target: Target): void {
    if (!this[replace]((...slot) => this.#startNative(target, ...slot))) this.#attr = this.#prev = null
    this.#target = target
  }

  #startNative(
    { absolute, interval, links }: Target,
    id: LoopId,
    handle: WatcherHandle | null,
    options: number,
  ): WatcherHandle {
    const started = native.statStart(id, handle, options, absolute, interval, links)
    this.#fetch(started)
    return started
  }

  #fetch(handle: WatcherHandle): void {
    ;[this.#attr, this.#prev] = native.statAttributes(this[coreOf].id, handle) ?? [this.#attr, this.#prev]
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return this.#startNative(this.#target, id, handle, options)
  }

  /** @internal */
  override [fetchEvent](): void {
    this.#fetch(this[handleOf]!)
  }

  /** @internal */
  override [describe](): object {
    return { path: this.#target.path, interval: this.interval, followLinks: this.followLinks }
  }
}

/** @internal Whether its last event was for a write so soon after another that the times have not moved. */
export function hasHiddenWrite(watcher: EvWatcher): boolean {
  return native.statHasHiddenWrite(watcher[coreOf].id, watcher[handleOf]!)
}

/** @internal A watcher that fires for what a link leads to, whichever of the two it has the attributes of. */
export function watchingTarget(
  loop: EvLoop,
  path: Path,
  interval: number,
  followLinks: boolean,
  callback: Callback<EvStat<unknown, Path>>,
): EvWatcher {
  const watcher = placed(new Placement(loop[coreOf], true), EvStat<unknown, Path>, [path, interval, callback])
  watcher[setLinks](followLinks ? native.LinkMode.Target : native.LinkMode.Both)
  watcher.start()
  return watcher
}
