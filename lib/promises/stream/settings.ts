import type { DuplexOptions } from 'node:stream'

import type { DescriptorTraits } from '../../../index.js'
import { CHUNK } from '../../bytes/chunks.js'
import type { Descriptor } from '../../descriptors.js'
import * as validate from '../../support/validate.js'
import type { Options } from '../options.js'

export interface FdStreamOptions extends Options {
  /** Default: whether the descriptor is open for reading. */
  readable?: boolean | undefined
  /** Default: whether the descriptor is open for writing. */
  writable?: boolean | undefined
  /** Whether destroying the stream closes the descriptor. Default: `true` for a number, `false` for an object, which owns it. */
  autoClose?: boolean | undefined
  /** How many bytes each side buffers. Default: 65,536. With `packets`, the reading side counts those, by default 16. */
  highWaterMark?: number | undefined
  /** With `false`, the end of the input ends the output too. Default: `true`. */
  allowHalfOpen?: boolean | undefined
  /** Whether each read is one chunk, an empty one too, and each write one system call. Default: `false`. */
  packets?: boolean | undefined
}

const BUFFERED_PACKETS = 16

/** @internal */
export function readSettings(
  source: Descriptor,
  traits: DescriptorTraits,
  options: Partial<FdStreamOptions>,
): DuplexOptions & { autoClose: boolean; readable: boolean; writable: boolean } {
  const flag = (name: keyof FdStreamOptions, usual: boolean): boolean =>
    options[name] === undefined ? usual : validate.boolean(`options.${name}`, options[name])
  const { highWaterMark } = options
  if (highWaterMark !== undefined)
    validate.integer('options.highWaterMark', highWaterMark, 0, Number.MAX_SAFE_INTEGER)
  const packets = flag('packets', false)
  return {
    autoClose: flag('autoClose', typeof source === 'number'),
    readable: flag('readable', traits.canRead),
    writable: flag('writable', traits.canWrite),
    allowHalfOpen: flag('allowHalfOpen', true),
    decodeStrings: false,
    readableObjectMode: packets,
    readableHighWaterMark: highWaterMark ?? (packets ? BUFFERED_PACKETS : CHUNK),
    writableHighWaterMark: highWaterMark ?? CHUNK,
  }
}
