/// <reference types="node" preserve="true" />

export type { ExitStatus } from '../runtime/children.js'
export type { Change } from '../watchers/stat.js'
export { type ChangedOptions, changed } from './changes.js'
export type { ChildEvent, SyncChild } from './child.js'
export type { Options } from './deadline.js'
export { type MergedChildren, type MergedEvent, merge } from './merge.js'
export type { RestartOptions } from './restart.js'
export type { SpawnOptions, Stdio } from '../children/options.js'
export { spawn } from './spawn.js'
export { read, write } from './transfers.js'
export { type SleepOptions, sleep, until } from './sleeps.js'
export { exited, readable, urgent, writable } from './waits.js'
