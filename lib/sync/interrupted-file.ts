// While a call is interrupted, a listener or the program may close its descriptor, and open another with that number.
import type { Descriptor } from '../descriptors.js'
import { OpenFile } from '../open-file.js'
import { native } from '../runtime/native.js'
import { systemError } from '../support/errors.js'
import { type ExpectedSignal, interrupt, isInterruption } from './interruptions.js'

/** @internal The open file that a call was using when a signal came. */
export class InterruptedFile extends OpenFile {
  constructor(source: Descriptor) {
    super(source)
    // A FIFO or a device that is opened anew has the same identity.
    native.descriptorMark(this.fd)
  }

  override get isOpen(): boolean {
    return super.isOpen && native.descriptorMark(this.fd)
  }
}

/** @internal As `interrupt`. With `restart` it returns, unless the listeners have closed the file. */
export function interruptOn(file: InterruptedFile, signal: ExpectedSignal, restart: boolean): void {
  try {
    interrupt(signal)
  } catch (error) {
    if (!restart || !isInterruption(error)) throw error
  }
  if (!file.isOpen) throw systemError('EBADF', 'poll', `"fd" ${file.fd}`)
}
