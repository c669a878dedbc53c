/// <reference types="node" preserve="true" />

export type { ExitStatus } from '../runtime/children.js'
export type { Change } from '../watchers/stat.js'
export type { ChildEvent, SyncChild } from './child.js'
export type { Options } from './deadline.js'
export { type SpawnOptions, type Stdio, spawn } from './spawn.js'
export { read, write } from './transfers.js'
export { type ChangedOptions, changed, exited, readable, sleep, until, urgent, writable } from './waits.js'
