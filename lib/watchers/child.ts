import type { LoopId, WatcherHandle } from '../../index.js'
import {
  type KnownChild,
  type ProcessSource,
  UNKNOWN_STATUS,
  announcedStatus,
  currentChild,
  decodeStatus,
  follow,
  forgetStatus,
  isChildProcess,
  isOwnChild,
  reap,
  rememberedStatus,
} from '../runtime/children.js'
import {
  type NativeStart,
  activate,
  coreOf,
  describe,
  handleOf,
  startNative,
  fetchEvent,
  replace,
} from '../core/protocol.js'
import { hasCode, systemError, wrongType } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

interface Target {
  pid: number
  trace: boolean
  child: Exclude<ProcessSource, number> | undefined
}

function toTarget(pid: ProcessSource, trace: boolean): Target {
  validate.boolean('trace', trace)
  if (typeof pid === 'number') return { pid: validate.natural('pid', pid), trace, child: undefined }
  if (isOwnChild(pid)) return { pid: pid.pid, trace, child: pid }
  if (!isChildProcess(pid)) throw wrongType('pid', 'a number, a ChildProcess or a child of this package', pid)
  if (!pid.pid) throw systemError('ESRCH', 'kill', '"pid" is a ChildProcess that did not spawn')
  follow(pid)
  return { pid: validate.natural('pid', pid.pid), trace, child: pid }
}

function startWatching(
  slot: Parameters<NativeStart>,
  pid: number,
  trace: boolean,
  child: KnownChild | undefined,
): WatcherHandle {
  const startExited = (status: number | null): WatcherHandle =>
    native.childStartExited(...slot, pid, status === UNKNOWN_STATUS ? null : status)
  const announced = child ? announcedStatus(child) : null
  if (announced !== null) return startExited(announced)
  try {
    const started = native.childStart(...slot, pid, trace)
    forgetStatus(pid)
    return started
  } catch (error) {
    const status = child ? announcedStatus(child) : rememberedStatus(pid)
    if (!hasCode(error, 'ESRCH') || status === undefined) throw error
    return startExited(status)
  }
}

/**
 * Fires when a process exits. `child_process` gets the status too. It stays active until you stop it.
 *
 * @example
 * ```ts
 * import { spawn } from 'node:child_process'
 * import { Ev, EvChild } from 'libev'
 *
 * new EvChild(spawn(process.execPath, ['-e', 'process.exit(3)']), false, (watcher) => {
 *   console.log(watcher.exitCode)
 *   watcher.stop()
 * })
 * Ev.run()
 * // Prints: 3
 * ```
 */
export class EvChild<Data = unknown> extends EvWatcher<Data> {
  #target: Target
  /** The child that had the pid when the watcher started. Its owner knows the status where the system does not. */
  #child: KnownChild | undefined
  #rpid = 0
  #rstatus = 0

  /** Starts watching on the default loop. `pid` 0 means every child. With `trace`, stops and continues fire too. */
  constructor(
    pid: ProcessSource,
    trace: boolean,
    callback: Callback<EvChild<Data>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = placementIn(arguments)
    const target = toTarget(pid, trace)
    super(callback, data, priority, placement)
    this.#target = target
    if (!placement.isStopped) this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(
    ...parameters: ConstructorParameters<typeof EvChild<Data>>
  ): EvChild<Data> {
    return placed(STOPPED, EvChild<Data>, parameters)
  }

  /** The process that it watches, or 0 for every child. */
  get pid(): number {
    return this.#target.pid
  }

  /** The process that the last event was about, or 0 before the first. */
  get rpid(): number {
    return this.#rpid
  }

  /** Its raw wait status, or -1 where the system does not tell. On Windows, the exit code. */
  get rstatus(): number {
    return this.#rstatus
  }

  /** Its exit code, if it exited by itself. */
  get exitCode(): number | null {
    return this.#rpid === 0 ? null : decodeStatus(this.#rstatus).exitCode
  }

  /** The signal that ended it, if one did. */
  get signalCode(): NodeJS.Signals | null {
    return decodeStatus(this.#rstatus).signalCode
  }

  /** Changes what it watches. An active watcher restarts. */
  set(pid: ProcessSource, trace: boolean): void {
    const target = toTarget(pid, trace)
    this[replace]((...slot) => this.#start(...slot, target))
    this.#target = target
  }

  /**
   * Collects the process that the last event was about, so that it is no zombie, and returns whether it did.
   * It leaves alone what `child_process`, our `spawn` or another thread has started.
   */
  reap(): boolean {
    return this.#rpid !== 0 && reap(this.#rpid)
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    return this.#start(id, handle, options, this.#target)
  }

  #start(
    id: LoopId,
    handle: WatcherHandle | null,
    options: number,
    { pid, trace, child: given }: Target,
  ): WatcherHandle {
    const child = given ?? currentChild(pid)
    const started = startWatching([id, handle, options], pid, trace, child)
    this.#child = child
    return started
  }

  /** @internal */
  override [fetchEvent](): void {
    const change = native.childTakeChange(this[coreOf].id, this[handleOf]!)
    if (!change) return
    this.#rpid = change.pid
    // Asked in any case, so that the child has caught up with what the callback is told.
    const announced = this.#child && announcedStatus(this.#child)
    this.#rstatus = change.status ?? announced ?? UNKNOWN_STATUS
  }

  /** @internal */
  override [describe](): object {
    return { pid: this.pid, rpid: this.#rpid, exitCode: this.exitCode, signalCode: this.signalCode }
  }
}
