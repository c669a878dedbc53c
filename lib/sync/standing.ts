// The watchers of children last from one wait to the next, since making them anew for each line of fifty children
// would cost more than the line. They have a loop of their own, where they cannot end another call's wait.
// Like the private loop, it lasts until the program next lets go of the thread.
import { type EvLoop, internalLoop } from '../loop.js'
import { native } from '../runtime/native.js'
import type { EvWatcher } from '../watchers/watcher.js'
import { block } from './private-loop.js'

/** A pipe or a process. */
export interface Watchable {
  /** Starts a watcher for it. */
  watch(loop: EvLoop): EvWatcher
}

const watchers = new Map<Watchable, EvWatcher>()
let loop: EvLoop | undefined

function close(): void {
  watchers.clear()
  loop = void loop?.close()
}

function standingLoop(): EvLoop {
  if (loop !== undefined) return loop
  loop = internalLoop(native.Ev.FLAG_NOENV)
  void Promise.resolve().then(close)
  return loop
}

/** It must come before the descriptor is closed. */
export function unwatch(subject: Watchable): void {
  watchers.get(subject)?.stop()
  watchers.delete(subject)
}

function watchOnly(subjects: readonly Watchable[], on: EvLoop): void {
  for (const subject of subjects) if (!watchers.has(subject)) watchers.set(subject, subject.watch(on))
  if (watchers.size === subjects.length) return
  const wanted = new Set(subjects)
  for (const subject of watchers.keys()) if (!wanted.has(subject)) unwatch(subject)
}

/** As `block`, until one of these has news. None may be named twice. */
export function blockOn(subjects: readonly Watchable[], deadline: number): void {
  block(deadline, (on) => watchOnly(subjects, on), undefined, standingLoop())
}
