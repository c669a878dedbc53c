/// <reference types="node" preserve="true" />

export type { ExitStatus } from '../runtime/children.js'
export { type FdStream, type KeepAliveOptions, createFdStream } from './stream/fd-stream.js'
export type { FdStreamOptions } from './stream/settings.js'
export type { Change } from '../watchers/stat.js'
export { type ChangesOptions, type TicksOptions, changes, signals, ticks } from './iterators.js'
export type { Options } from './options.js'
export { exited, readable, sleep, until, urgent, writable } from './waits.js'
