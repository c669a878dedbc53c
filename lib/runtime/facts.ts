// All that `lib/` knows about the runtime, the platform and the thread, named by what follows from it.
import type * as Vm from 'node:vm'
import type * as WorkerThreads from 'node:worker_threads'

import { isMainRealm, native } from './native.js'

/** `worker_threads` takes milliseconds to load, since it brings in streams. A Worker has it loaded already. */
const isNoWorker =
  native.isFirstThread() || (require('node:worker_threads') as typeof WorkerThreads).isMainThread
const isDeno = 'deno' in process.versions
/** Node itself or Electron, as against the runtimes that imitate it. */
const isNode = !isDeno && !('bun' in process.versions)
const isWindows = process.platform === 'win32'
/** Electron's: `'browser'`, `'renderer'`, `'worker'` or `'utility'`. */
const { type } = process as { type?: string }
/** Node takes a Web Worker's thread for a main one. */
const isMainThread = isNoWorker && type !== 'worker'
const isPage = type === 'renderer' || type === 'worker'
const nodeMajor = isNode ? Number.parseInt(process.versions.node) : Number.NaN

function processOfMainRealm(): NodeJS.EventEmitter {
  const { runInThisContext } = require('node:vm') as typeof Vm
  return (runInThisContext('globalThis.process') as typeof process | undefined) ?? process
}

/** The one that signals are emitted on. Jest gives its tests a copy. */
export const wholeProcess: NodeJS.EventEmitter =
  isNode && !isPage && !isMainRealm ? processOfMainRealm() : process

export const runtime = Object.freeze({
  /** Electron's main process, which puts signal handlers of its own over ours as it starts. */
  isElectronApp: type === 'browser',
  mayBeTerminated: !isMainThread,
  ownsStandardIo: isMainThread,
  /** A Worker of Node warns if `fs` closes what it has not opened. */
  tracksOpenedDescriptors: !isNoWorker && !isDeno,
  refusesForeignDescriptors: isDeno,
  socketsHaveNumbers: !isWindows,
  /** Whether a process's status is its exit code, and no wait status. */
  statusIsExitCode: isWindows,

  emitsSignals: isMainThread,
  /** Those that ask a program to end, as far as they can be caught here. */
  endingSignals: ['SIGINT', 'SIGHUP', ...(isWindows ? [] : ['SIGTERM'])] as readonly NodeJS.Signals[],
  /** Whether src/host/signal_pin.rs can keep the runtime from changing a disposition. */
  pinsSignals: isNode,
  /** Whether `process` emits `'removeListener'`. Bun's does not. */
  reportsRemovedListeners: isNode || isDeno,

  /** Whether `addAbortListener` resists `stopImmediatePropagation`. */
  shieldsAbortListeners: isNode,
  /** Deno prints "Uncaught null" for an exception that native code reports. */
  showsNativeExceptions: !isDeno,
  /** A page logs what Node's own callbacks throw, and goes on. An exception that native code reports would end it. */
  logsExceptions: isPage,
  /** On a page, a failed tick must leave by the runtime's own callback scope. */
  hasTickCallback: isNode && !isPage,
  /** Deno runs none, and Bun nothing but those for as long as the calls keep coming. */
  runsJobsBetweenNativeCalls: isNode,
  /** The tests show that core/context.ts can tell an empty async context on these versions. */
  showsEmptyContexts: nodeMajor <= 26,
  /** Before, `AsyncLocalStorage` stores travel by hooks. */
  keepsStoresInFrames: nodeMajor >= 24,
})
