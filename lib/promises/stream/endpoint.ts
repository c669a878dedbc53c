import { AsyncResource } from 'node:async_hooks'

import type { DescriptorTraits } from '../../../index.js'
import { type Descriptor, closeFd, descriptorNumber } from '../../descriptors.js'
import { native } from '../../runtime/native.js'
import { systemError } from '../../support/errors.js'
import type { EvIo } from '../../watchers/io.js'
import type { Origin } from '../origin.js'
import { sharedLoop } from '../shared-loop.js'

/** Leak detectors are to ask the watchers whether the stream holds the process. They look for the method at `init`. */
class CreatorContext extends AsyncResource {
  hasRef(): boolean {
    return false
  }
}

/** A stream's descriptor, and the place and the async context in which the stream was made. */
export class Endpoint {
  readonly fd: number
  readonly traits: DescriptorTraits
  readonly origin: Origin
  readonly #source: Descriptor
  readonly #identity: number
  #context: AsyncResource | undefined
  #isOwned = false

  constructor(source: Descriptor, origin: Origin) {
    this.origin = origin
    this.#source = source
    this.fd = descriptorNumber(source)
    this.traits = native.streamTraits(this.fd)
    this.#identity = native.descriptorIdentity(this.fd)
  }

  /** Whether the program has left the number alone. */
  get isUnchanged(): boolean {
    try {
      return native.descriptorIdentity(this.fd) === this.#identity
    } catch {
      return false
    }
  }

  /** With `isOwned`, `close` closes the descriptor, and so does the end of a Worker. */
  open(isOwned: boolean): void {
    this.#context = new CreatorContext('EvStream')
    this.#isOwned = isOwned
    if (isOwned) native.closeAtEnd(this.fd, true)
  }

  /** Without `isStillOurs`, the number may be another file's by now, and is only forgotten. */
  close(isStillOurs: boolean): void {
    this.#context?.emitDestroy()
    if (!this.#isOwned) return
    if (isStillOurs) closeFd(this.fd)
    else native.closeAtEnd(this.fd, false)
  }

  asCreator(action: () => void): void {
    this.#context!.runInAsyncScope(action)
  }

  error(code: 'EBADF' | 'ECANCELED', syscall: string): Error {
    return this.origin.blame(systemError(code, syscall, `"fd" ${this.fd}`))
  }

  /** The callback gets an error if the descriptor has been closed. */
  stoppedWatcher(events: number, callback: (error?: Error) => void): EvIo {
    const watcher = sharedLoop().io(this.#source, events, (_, revents) =>
      revents & native.Ev.ERROR ? callback(this.error('EBADF', 'poll')) : callback(),
    )
    watcher.stop()
    return watcher
  }
}
