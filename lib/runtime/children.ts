// Node reaps its children, and may do so before a loop has looked. This module hands their statuses on.
import type { ChildProcess } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { constants } from 'node:os'

import { perThread } from './per-thread.js'
import { native } from './native.js'
import { runtime } from './facts.js'

/** How a process ended. Both are `null` where the system does not tell, and for a stop or a continue. */
export interface ExitStatus {
  exitCode: number | null
  signalCode: NodeJS.Signals | null
}

/** A `SyncChild`, as the layers beneath `libev/sync` know it. */
export interface OwnChild {
  readonly pid: number
  end(): void
  kill(): boolean
}

/** A process: its id, or the child that has that id. */
export type ProcessSource = number | ChildProcess | OwnChild

/** @internal Of an `OwnChild`: its status once it has been reaped, and `null` before. */
export const reapedStatus: unique symbol = Symbol.for('libev.reapedStatus')
/** @internal */
export const UNKNOWN_STATUS = -1

const REMEMBERED_EXITS = 4096
const FIRST_UNNAMED_SIGNAL = 32

const { followed, running, statuses } = perThread('children', () => ({
  /** With the status that Node's announcement stands for. */
  followed: new WeakMap<ChildProcess, number | null>(),
  running: new Set<ChildProcess>(),
  /** The latest children by pid, oldest first. The status is `null` until their owner has announced it. */
  statuses: new Map<number, number | null>(),
}))

function remember(pid: number, status: number | null): void {
  statuses.delete(pid)
  statuses.set(pid, status)
  if (statuses.size > REMEMBERED_EXITS) statuses.delete(statuses.keys().next().value!)
}

/** @internal */
export function isChildProcess(value: unknown): value is ChildProcess {
  return typeof value === 'object' && value !== null && 'exitCode' in value && 'prependOnceListener' in value
}

/** @internal */
export function isOwnChild(value: unknown): value is OwnChild {
  return typeof value === 'object' && value !== null && reapedStatus in value
}

/** @internal The wait status that the child's owner has announced, if it has. */
export function announcedStatus(child: ChildProcess | OwnChild): number | null {
  if (!isChildProcess(child)) return Reflect.get(child, reapedStatus) as number | null
  return followed.get(child) ?? encodeStatus(child)
}

function encodeStatus({ exitCode, signalCode }: ChildProcess): number | null {
  if (runtime.statusIsExitCode) return signalCode ? 1 : exitCode
  if (signalCode) return constants.signals[signalCode]
  return exitCode === null ? null : (exitCode & 0xff) << 8
}

/** @internal `undefined` if this thread has had no such child lately. */
export function rememberedStatus(pid: number): number | null | undefined {
  return statuses.get(pid)
}

/** @internal */
export function decodeStatus(status: number): ExitStatus {
  if (status < 0) return { exitCode: null, signalCode: null }
  if (runtime.statusIsExitCode) return { exitCode: status, signalCode: null }
  const signal = status & 0x7f
  if (signal === 0) return { exitCode: (status >> 8) & 0xff, signalCode: null }
  if (signal === 0x7f) return { exitCode: null, signalCode: null }
  return { exitCode: null, signalCode: signalName(signal) }
}

/** @internal */
export function signalName(signal: number): NodeJS.Signals {
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0]
  return (name ?? `SIG${signal}`) as NodeJS.Signals
}

/** @internal For whoever has reaped a child: its watchers still get the status. */
export function announceExit(pid: number, status: number): void {
  remember(pid, status)
  native.childReportExit(pid, status)
}

/** @internal Returns whether it has collected the process. */
export function reap(pid: number): boolean {
  // The binding asks libuv as well, which Bun and Deno do not use.
  for (const child of running) if (child.pid === pid) return false
  const status = native.childReap(pid)
  if (status !== null) announceExit(pid, status)
  return status !== null
}

/** @internal */
export function follow(child: ChildProcess): void {
  if (followed.has(child)) return
  followed.set(child, null)
  const onSpawn = (): void => {
    remember(child.pid!, null)
    native.childRenewStatus(child.pid!)
  }
  if (child.pid === undefined) child.prependOnceListener('spawn', onSpawn)
  else remember(child.pid, encodeStatus(child))
  if (encodeStatus(child) === null) running.add(child)
  // One that has not started by then never will.
  void Promise.resolve().then(() => child.pid === undefined && running.delete(child))
  child.prependOnceListener('exit', () => {
    running.delete(child)
    const announced = encodeStatus(child)
    if (child.pid === undefined || announced === null) return
    // Node has no name for a real-time signal, and reports a death by one as exit code 0.
    const noted = announced === 0 ? (native.childNotedStatus(child.pid) ?? 0) : 0
    const status = (noted & 0x7f) >= FIRST_UNNAMED_SIGNAL ? noted : announced
    followed.set(child, status)
    announceExit(child.pid, status)
  })
}

perThread('following of children', () => {
  subscribe('child_process', (message) => follow((message as { process: ChildProcess }).process))
  // The children that were spawned before this module was loaded.
  const { _getActiveHandles: activeHandles } = process as { _getActiveHandles?: () => unknown[] }
  activeHandles?.().filter(isChildProcess).forEach(follow)
})
