import { isAbsolute, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

import type { StatAttributes } from '../../index.js'
import { activate, coreOf, describe, handleOf, launch, observe, replace } from '../core/protocol.js'
import { outOfRange, wrongType } from '../errors.js'
import { native } from '../native.js'
import * as validate from '../validate.js'
import { type Callback, EvWatcher, type Placement, STOPPED } from './watcher.js'

interface Target {
  path: string
  absolute: string
  interval: number
}

function toTarget(given: string | URL, interval: number): Target {
  const path = given instanceof URL && given.protocol === 'file:' ? fileURLToPath(given) : given
  if (typeof path !== 'string') throw wrongType('path', 'a string or a file URL', path)
  if (path === '' || path.includes('\0'))
    throw outOfRange('path', 'neither empty nor contain a null byte', path)
  validate.duration('interval', interval)
  // Outside Windows, `resolve` would be wrong about ".." after a symbolic link.
  const absolute =
    process.platform === 'win32' ? resolve(path) : isAbsolute(path) ? path : `${process.cwd()}/${path}`
  native.statCheckPath(absolute)
  return { path, absolute, interval }
}

/** Fires when what `lstat` says of a path changes, which includes its coming and going. */
export class EvStat<Data = unknown> extends EvWatcher<Data> {
  #target: Target
  #attr: StatAttributes | null = null
  #prev: StatAttributes | null = null

  /**
   * Starts watching on the default loop. Besides what the kernel reports, it looks every `interval` seconds;
   * with 0, every second, and only where the kernel does not report.
   */
  constructor(
    path: string | URL,
    interval: number,
    callback: Callback<EvStat<Data>>,
    data?: Data,
    priority?: number,
  )
  /** @internal */
  constructor(
    path: string | URL,
    interval: number,
    callback: Callback<EvStat<Data>>,
    data: Data | undefined,
    priority: number | undefined,
    placement: Placement,
  )
  constructor(
    path: string | URL,
    interval: number,
    callback: Callback<EvStat<Data>>,
    data?: Data,
    priority = 0,
    placement?: Placement,
  ) {
    const target = toTarget(path, interval)
    super(callback, data, priority, placement)
    this.#target = target
    if (placement !== STOPPED) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    path: string | URL,
    interval: number,
    callback: Callback<EvStat<Data>>,
    data?: Data,
    priority?: number,
  ): EvStat<Data> {
    return new EvStat(path, interval, callback, data, priority, STOPPED)
  }

  /** The path, as given. */
  get path(): string {
    return this.#target.path
  }

  /** The interval, as given. */
  get interval(): number {
    return this.#target.interval
  }

  /** Changes what it watches. An active watcher restarts. */
  set(path: string | URL, interval: number): void {
    const target = toTarget(path, interval)
    if (!this[replace]((...slot) => this.#launch(target, ...slot))) this.#attr = this.#prev = null
    this.#target = target
  }

  /** Refreshes `attr()` now, and returns whether the path exists. A change that it finds still fires. */
  stat(): boolean {
    this.#attr = native.statPath(this.#target.absolute)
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

  #launch({ absolute, interval }: Target, id: number, handle: number, options: number): number {
    const started = native.statStart(id, handle, options, absolute, interval)
    this.#fetch(started)
    return started
  }

  #fetch(handle: number): void {
    ;[this.#attr, this.#prev] = native.statAttributes(this[coreOf].id, handle) ?? [this.#attr, this.#prev]
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return this.#launch(this.#target, id, handle, options)
  }

  /** @internal */
  override [observe](): void {
    this.#fetch(this[handleOf])
  }

  /** @internal */
  override [describe](): object {
    return { path: this.path, interval: this.interval }
  }
}
