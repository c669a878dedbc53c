import type { DuplexOptions } from 'node:stream'

import type { DescriptorInfo } from '../../../index.js'
import { CHUNK } from '../../bytes/chunks.js'
import type { Descriptor } from '../../descriptors.js'
import * as validate from '../../support/validate.js'
import type { MergedOptions, Options } from '../options.js'

export interface FdStreamOptions extends Options {
  /** Default: whether the descriptor is open for reading. */
  readable?: boolean | undefined
  /** Default: whether the descriptor is open for writing. */
  writable?: boolean | undefined
  /** Whether destroying the stream closes the descriptor. Default: `true` for a number, `false` for an object, which owns it. */
  autoClose?: boolean | undefined
  /** How many bytes each side buffers. Default: 65,536. With `packets`, the reading side counts those, by default 16. */
  highWaterMark?: number | undefined
  /** Without `highWaterMark`, that of the reading side. */
  readableHighWaterMark?: number | undefined
  /** Without `highWaterMark`, that of the writing side. */
  writableHighWaterMark?: number | undefined
  /** Makes the chunks strings, as `setEncoding` does. */
  encoding?: BufferEncoding | undefined
  /** With `false`, the end of the input ends the output too. Default: `true`, except when a terminal hangs up. */
  allowHalfOpen?: boolean | undefined
  /** Whether each read is one chunk, an empty one too, and each write one system call. Default: `false`. */
  packets?: boolean | undefined
}

const BUFFERED_PACKETS = 16

/** @internal */
export function readSettings(
  source: Descriptor,
  info: DescriptorInfo,
  options: MergedOptions<FdStreamOptions>,
): DuplexOptions & { autoClose: boolean; readable: boolean; writable: boolean } {
  const mark = (side: 'readableHighWaterMark' | 'writableHighWaterMark', usual: number): number => {
    const name = options.get('highWaterMark', undefined) === undefined ? side : 'highWaterMark'
    return validate.integer(`options.${name}`, options.get(name, usual), 0, Number.MAX_SAFE_INTEGER)
  }
  const packets = options.flag('packets', false)
  return {
    autoClose: options.flag('autoClose', typeof source === 'number'),
    readable: options.flag('readable', info.canRead),
    writable: options.flag('writable', info.canWrite),
    allowHalfOpen: options.flag('allowHalfOpen', true),
    encoding: options.get('encoding', undefined),
    decodeStrings: false,
    readableObjectMode: packets,
    readableHighWaterMark: mark('readableHighWaterMark', packets ? BUFFERED_PACKETS : CHUNK),
    writableHighWaterMark: mark('writableHighWaterMark', CHUNK),
  }
}
