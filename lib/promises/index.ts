/// <reference types="node" preserve="true" />

export type { ExitStatus, ProcessSource } from '../runtime/children.js'
export { type FdStream, type KeepAliveOptions, createFdStream } from './stream/fd-stream.js'
export type { FdStreamOptions } from './stream/settings.js'
export type { Change } from '../watchers/stat.js'
export { type ChangesOptions, type TicksOptions, changes, signals, ticks } from './iterators.js'
export { drained } from './drained.js'
export type { EventIterator } from './event-iterator.js'
export type { Options, WaitOptions } from './options.js'
export { type SleepOptions, sleep, until } from './sleeps.js'
export { exited, readable, signalled, urgent, writable } from './waits.js'
