import { AsyncResource } from 'node:async_hooks'
import type { FileHandle } from 'node:fs/promises'
import type { Duplex } from 'node:stream'

import type { DescriptorInfo } from '../../../index.js'
import { type Descriptor, closeFd, descriptorNumber, fileOf } from '../../descriptors.js'
import { OpenFile } from '../../open-file.js'
import { native } from '../../runtime/native.js'
import { systemError } from '../../support/errors.js'
import type { EvIo } from '../../watchers/io.js'
import type { CallSite } from '../call-site.js'
import { sharedLoop } from '../shared-loop.js'

/** Leak detectors are to ask the watchers whether the stream holds the process. They look for the method at `init`. */
class CreatorContext extends AsyncResource {
  hasRef(): boolean {
    return false
  }
}

/** Node's sockets, streams and `FileHandle`s close their own descriptors, or they would go on using the number. */
function closerOf(source: object): (() => Promise<void> | void) | undefined {
  if (fileOf in source) return undefined
  if ('destroy' in source) return () => void (source as Duplex).destroy()
  if ('createReadStream' in source) return () => (source as FileHandle).close()
  return undefined
}

/** A stream's descriptor, and the place and the async context in which the stream was made. */
export class StreamFile {
  readonly file: OpenFile
  readonly info: DescriptorInfo
  readonly callSite: CallSite
  readonly source: Descriptor
  #context: AsyncResource | undefined
  #close: (() => Promise<void> | void) | undefined

  constructor(source: Descriptor, callSite: CallSite) {
    this.callSite = callSite
    this.source = source
    this.info = native.streamInfo(descriptorNumber(source))
    this.file = new OpenFile(source)
  }

  /** With `autoClose`, `close` closes the descriptor, and so does the end of a Worker. */
  open(autoClose: boolean): void {
    const { file } = this
    this.#context = new CreatorContext('EvStream')
    if (!autoClose) return
    this.#close = file.owner && closerOf(this.source as object)
    if (this.#close) return
    this.#close = () => closeFd(file.fd)
    file.own()
    native.closeAtExit(file.fd, true)
  }

  /** `done` runs in the creator's context. */
  close(done: (error: Error | null) => void): void {
    const finish = (error: Error | null = null): void => {
      this.asCreator(() => done(this.callSite.attachStack(error)))
      this.#context!.emitDestroy()
    }
    let closing: Promise<void> | void = undefined
    try {
      if (this.#close && this.file.isOpen) closing = this.#close()
    } catch (error) {
      return finish(error as Error)
    }
    if (closing) closing.then(() => finish(), finish)
    else finish()
  }

  asCreator(action: () => void): void {
    this.#context!.runInAsyncScope(action)
  }

  error(code: 'EBADF' | 'ECANCELED', syscall: string): Error {
    return this.callSite.attachStack(systemError(code, syscall, `"fd" ${this.file.fd}`))
  }

  /** The callback gets an error if the descriptor has been closed. */
  stoppedWatcher(events: number, callback: (error?: Error) => void): EvIo {
    const watcher = sharedLoop().io(this.source, events, (_, revents) =>
      revents & native.Ev.ERROR ? callback(this.error('EBADF', 'poll')) : callback(),
    )
    watcher.stop()
    return watcher
  }
}
