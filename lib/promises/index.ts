/// <reference types="node" preserve="true" />

export type { ExitStatus } from '../children.js'
export { type FdStream, type FdStreamOptions, createFdStream } from './fd-stream.js'
export { type Change, type ChangesOptions, type TicksOptions, changes, signals, ticks } from './iterators.js'
export type { Options } from './options.js'
export { exited, readable, sleep, until, writable } from './waits.js'
