// Node reaps its children, and may do so before a loop has looked. This module hands their statuses on.
import type { ChildProcess } from 'node:child_process'
import { subscribe } from 'node:diagnostics_channel'
import { constants } from 'node:os'

import { native } from './native.js'

/** How a process ended. Both are `null` where the system does not tell, and for a stop or a continue. */
export interface ExitStatus {
  exitCode: number | null
  signalCode: NodeJS.Signals | null
}

const REMEMBERED_EXITS = 4096

const followed = new WeakSet<ChildProcess>()
/** Node's latest children by pid, oldest first. The status is `null` until Node has announced it. */
const statuses = new Map<number, number | null>()

function remember(pid: number, status: number | null): void {
  statuses.delete(pid)
  statuses.set(pid, status)
  if (statuses.size > REMEMBERED_EXITS) statuses.delete(statuses.keys().next().value!)
}

/** @internal */
export function isChildProcess(value: unknown): value is ChildProcess {
  return typeof value === 'object' && value !== null && 'exitCode' in value && 'prependOnceListener' in value
}

/** @internal The wait status that Node has announced, if it has. */
export function announcedStatus({ exitCode, signalCode }: ChildProcess): number | null {
  if (process.platform === 'win32') return signalCode ? 1 : exitCode
  if (signalCode) return constants.signals[signalCode]
  return exitCode === null ? null : (exitCode & 0xff) << 8
}

/** @internal `undefined` if Node has had no such child lately. */
export function rememberedStatus(pid: number): number | null | undefined {
  return statuses.get(pid)
}

/** @internal */
export function decodeStatus(status: number): ExitStatus {
  if (status < 0) return { exitCode: null, signalCode: null }
  if (process.platform === 'win32') return { exitCode: status, signalCode: null }
  const signal = status & 0x7f
  if (signal === 0) return { exitCode: (status >> 8) & 0xff, signalCode: null }
  if (signal === 0x7f) return { exitCode: null, signalCode: null }
  const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0]
  return { exitCode: null, signalCode: (name ?? `SIG${signal}`) as NodeJS.Signals }
}

/** @internal */
export function follow(child: ChildProcess): void {
  if (followed.has(child)) return
  followed.add(child)
  const onSpawn = (): void => remember(child.pid!, null)
  if (child.pid === undefined) child.prependOnceListener('spawn', onSpawn)
  else remember(child.pid, announcedStatus(child))
  child.prependOnceListener('exit', () => {
    const status = announcedStatus(child)
    if (child.pid === undefined || status === null) return
    remember(child.pid, status)
    native.childReportExit(child.pid, status)
  })
}

subscribe('child_process', (message) => follow((message as { process: ChildProcess }).process))
// The children that were spawned before this module was loaded.
const { _getActiveHandles: activeHandles } = process as { _getActiveHandles?: () => unknown[] }
activeHandles?.().filter(isChildProcess).forEach(follow)
