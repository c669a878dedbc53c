/// <reference types="node" preserve="true" />

export type { StatAttributes, TerminalOptions, TerminalSettings } from '../index.js'
export type { ExitStatus, ProcessSource } from './runtime/children.js'
export {
  type Descriptor,
  closeFd,
  pipe,
  setNonBlocking,
  socketpair,
  tryRead,
  tryWrite,
} from './descriptors.js'
export { activeWatchers } from './active-watchers.js'
export { mkfifo, openPty } from './devices.js'
export { Ev } from './ev.js'
export { EvLoop, type RunOptions } from './loop.js'
export { type TerminalChange, flushTerminal, getTerminal, setTerminal } from './terminals.js'
export { EvAsync } from './watchers/async.js'
export { EvChild } from './watchers/child.js'
export { EvEmbed } from './watchers/embed.js'
export { EvCheck, EvFork, EvIdle, EvPrepare } from './watchers/hooks.js'
export { EvIo } from './watchers/io.js'
export type { Once } from './watchers/once.js'
export { EvPeriodic, type Reschedule } from './watchers/periodic.js'
export { EvSignal, type Signal } from './watchers/signal.js'
export { EvStat, type Path } from './watchers/stat.js'
export { EvTimer } from './watchers/timer.js'
export { type Callback, EvWatcher } from './watchers/watcher.js'
