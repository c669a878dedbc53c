/// <reference types="node" preserve="true" />

export type { ExitStatus } from '../host/children.js'
export { type FdStream, type FdStreamOptions, createFdStream } from './stream/fd-stream.js'
export { type Change, type ChangesOptions, type TicksOptions, changes, signals, ticks } from './iterators.js'
export type { Options } from './options.js'
export { exited, readable, sleep, until, urgent, writable } from './waits.js'
