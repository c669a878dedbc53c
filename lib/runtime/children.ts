// Node reaps its children, and may do so before a loop has polled. This module hands their statuses on.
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

/** A child of `libev/sync` or `libev/promises`, as the layers beneath them know it. */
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

/** @internal What stands behind an `OwnChild`. */
export interface SupervisedChild {
  readonly pid: number
  readonly [reapedStatus]: number | null
}

/** @internal A child whose owner can say how it has ended. */
export type KnownChild = ChildProcess | OwnChild | SupervisedChild

const REMEMBERED_EXITS = 4096
const FIRST_UNNAMED_SIGNAL = 32

const { followed, starting, running, supervised, statuses } = perThread('children', () => ({
  /** With the status that Node's announcement stands for. */
  followed: new WeakMap<ChildProcess, number | null>(),
  /** Node announces a child before that has a pid. */
  starting: new Set<ChildProcess>(),
  /** By pid, until Node announces the exit. */
  running: new Map<number, ChildProcess>(),
  /** By pid, until JavaScript hears of the exit. */
  supervised: new Map<number, SupervisedChild>(),
  /** The latest children that have ended, by pid, oldest first. */
  statuses: new Map<number, number>(),
}))

function remember(pid: number, status: number): void {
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
export function announcedStatus(child: KnownChild): number | null {
  if (!isChildProcess(child)) return Reflect.get(child, reapedStatus) as number | null
  return followed.get(child) ?? encodeStatus(child)
}

function encodeStatus({ exitCode, signalCode }: ChildProcess): number | null {
  if (runtime.statusIsExitCode) return signalCode ? 1 : exitCode
  if (signalCode) return constants.signals[signalCode]
  return exitCode === null ? null : (exitCode & 0xff) << 8
}

function recordStarted(): void {
  for (const child of starting) {
    if (child.pid === undefined) continue
    starting.delete(child)
    running.set(child.pid, child)
  }
}

/** @internal The child of this thread that has the pid now, if one has. */
export function currentChild(pid: number): KnownChild | undefined {
  const own = supervised.get(pid)
  if (own?.[reapedStatus] === null) return own
  recordStarted()
  return running.get(pid)
}

/** @internal The status of the last child of this thread that had the pid. It holds only while no process has that. */
export function rememberedStatus(pid: number): number | undefined {
  return statuses.get(pid)
}

/** @internal Another process has the pid now. */
export function forgetStatus(pid: number): void {
  statuses.delete(pid)
}

/** @internal */
export function addOwnChild(child: SupervisedChild): void {
  supervised.set(child.pid, child)
}

/** @internal */
export function recordOwnExit(child: SupervisedChild, status: number | null): void {
  if (supervised.get(child.pid) === child) supervised.delete(child.pid)
  remember(child.pid, status ?? UNKNOWN_STATUS)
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

/** For whoever has reaped a child: its watchers still get the status. */
function announceExit(pid: number, status: number): void {
  remember(pid, status)
  native.childReportExit(pid, status)
}

/** @internal Returns whether it has collected the process. */
export function reap(pid: number): boolean {
  // The binding asks libuv as well, which Bun and Deno do not use.
  if (currentChild(pid)) return false
  const status = native.childReap(pid)
  if (status !== null) announceExit(pid, status)
  return status !== null
}

/** @internal */
export function follow(child: ChildProcess): void {
  if (followed.has(child)) return
  followed.set(child, null)
  const earlier = encodeStatus(child)
  if (earlier === null) starting.add(child)
  else if (child.pid !== undefined) remember(child.pid, earlier)
  if (child.pid === undefined) child.prependOnceListener('spawn', () => native.childRenewStatus(child.pid!))
  void Promise.resolve().then(() => {
    recordStarted()
    // One that has not started by then never will.
    starting.delete(child)
  })
  child.prependOnceListener('exit', () => {
    starting.delete(child)
    if (running.get(child.pid!) === child) running.delete(child.pid!)
    const announced = encodeStatus(child)
    if (child.pid === undefined || announced === null) return
    // Node has no name for a real-time signal, and reports a death by one as exit code 0.
    const saved = announced === 0 ? (native.childSavedStatus(child.pid) ?? 0) : 0
    const status = (saved & 0x7f) >= FIRST_UNNAMED_SIGNAL ? saved : announced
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
