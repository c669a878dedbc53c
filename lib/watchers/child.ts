import {
  type ProcessSource,
  UNKNOWN_STATUS,
  announcedStatus,
  decodeStatus,
  follow,
  isChildProcess,
  isOwnChild,
  reap,
  rememberedStatus,
} from '../runtime/children.js'
import {
  type Launcher,
  activate,
  coreOf,
  describe,
  handleOf,
  launch,
  observe,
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
  if (!isChildProcess(pid)) throw wrongType('pid', 'a number, a ChildProcess or a SyncChild', pid)
  if (!pid.pid) throw systemError('ESRCH', 'kill', '"pid" is a ChildProcess that did not spawn')
  follow(pid)
  return { pid: validate.natural('pid', pid.pid), trace, child: pid }
}

function launcher({ pid, trace, child }: Target): Launcher {
  return (...slot) => {
    const announced = child ? announcedStatus(child) : null
    if (announced !== null)
      return native.childStartExited(...slot, pid, announced === UNKNOWN_STATUS ? null : announced)
    try {
      return native.childStart(...slot, pid, trace)
    } catch (error) {
      const remembered = rememberedStatus(pid)
      if (!hasCode(error, 'ESRCH') || remembered === undefined) throw error
      return native.childStartExited(...slot, pid, remembered)
    }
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
    this[replace](launcher(target))
    this.#target = target
  }

  /**
   * Collects the process that the last event was about, so that it is no zombie, and returns whether it did.
   * It leaves alone what `child_process`, `libev/sync` or another thread has started.
   */
  reap(): boolean {
    return this.#rpid !== 0 && reap(this.#rpid)
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return launcher(this.#target)(id, handle, options)
  }

  /** @internal */
  override [observe](): void {
    const change = native.childTakeChange(this[coreOf].id, this[handleOf])
    if (!change) return
    this.#rpid = change.pid
    this.#rstatus = change.status ?? rememberedStatus(change.pid) ?? UNKNOWN_STATUS
  }

  /** @internal */
  override [describe](): object {
    return { pid: this.pid, rpid: this.#rpid, exitCode: this.exitCode, signalCode: this.signalCode }
  }
}
