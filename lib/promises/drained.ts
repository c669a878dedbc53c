import type { Descriptor } from '../descriptors.js'
import { Drain } from '../drain.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { type OptionArguments, firstEvent } from './first-event.js'
import { MergedOptions, type WaitOptions } from './options.js'

/**
 * Resolves when a serial port or terminal has sent all that was written to it. It takes no pool thread.
 *
 * @example
 * ```ts
 * import { openPty, tryWrite } from 'libev'
 * import { drained } from 'libev/promises'
 *
 * const [port] = openPty()
 * tryWrite(port, 'AT\r')
 * await drained(port, { timeout: 5 })
 * console.log('It has gone out.')
 * // Prints: It has gone out.
 * ```
 */
export function drained(fd: Descriptor, options?: WaitOptions): Promise<void>
export async function drained(fd: Descriptor, ...given: OptionArguments): Promise<void> {
  for (const options of given) validate.knownOptions(options, ['signal', 'ref', 'timeout'])
  // These count even if there is nothing to wait for.
  const options = new MergedOptions(...given)
  options.timeout()
  const aborted = options.abortedError()
  if (aborted) throw aborted

  const drain = new Drain(fd)
  const { waker } = drain
  if (waker === null) return
  try {
    await firstEvent<unknown>(drained, given, (loop, add, finish) => {
      add(loop.io(waker, native.Ev.READ, finish))
      // Without events, it fires only if the descriptor's owner closes it.
      add(loop.io(fd, 0, finish))
    })
    drain.check()
  } finally {
    drain.end()
  }
}
