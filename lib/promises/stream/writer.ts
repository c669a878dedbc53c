import { WriteQueue } from '../../bytes/write-queue.js'
import { native } from '../../runtime/native.js'
import { afterRealTime } from '../../runtime/timers.js'
import type { EvIo } from '../../watchers/io.js'
import { drained } from '../drained.js'
import type { StreamFile } from './stream-file.js'
import type { IdleTimer } from './idle-timer.js'

export type Done = (error?: Error | null) => void

/** Linux's select tells only a reader of a hang-up, so on that backend a waiting write tries again this often. */
const HANG_UP_CHECK = 0.25

/** The writing side of a stream. It has one write under way at most, which always holds the process. */
export class StreamWriter {
  /** All that it has been given, sent or not. */
  bytes = 0
  readonly #streamFile: StreamFile
  readonly #idle: IdleTimer
  readonly #queue: WriteQueue
  readonly #watcher: EvIo
  #checksForHangUp = false
  #done: Done | undefined
  #draining: AbortController | undefined

  constructor(streamFile: StreamFile, idle: IdleTimer, hasMessages: boolean) {
    this.#streamFile = streamFile
    this.#idle = idle
    this.#queue = new WriteQueue(!hasMessages)
    this.#watcher = streamFile.stoppedWatcher(native.Ev.WRITE, (error) =>
      error ? this.#finish(error) : this.#flush(),
    )
  }

  send(chunks: Buffer[], done: Done): void {
    for (const chunk of chunks) this.#queue.add(chunk)
    this.bytes += this.#queue.length
    this.#done = done
    this.#idle.refresh()
    this.#flush()
  }

  /** Making a `Buffer` of a line costs a good part of what writing it does. */
  sendText(text: string, done: Done): void {
    const { file, info, callSite } = this.#streamFile
    let written: number
    try {
      written = native.streamWriteText(file.number('write'), text, info.kind) ?? 0
    } catch (error) {
      return done(callSite.attachStack(error as Error))
    }
    this.bytes += written
    if (written < Buffer.byteLength(text)) return this.send([Buffer.from(text).subarray(written)], done)
    this.#idle.refresh()
    done(null)
  }

  /** Tells a socket's peer that nothing more will come, or waits until a serial port has sent all. */
  end(done: Done): void {
    const { file, callSite, source, info } = this.#streamFile
    try {
      native.endWriting(file.number('shutdown'))
    } catch (error) {
      return done(callSite.attachStack(error as Error))
    }
    if (info.kind !== native.DescriptorKind.Terminal || !native.hasUnsentOutput(file.fd)) return done()
    const { signal } = (this.#draining = new AbortController())
    drained(source, { signal }).then(
      () => done(),
      (error: Error) =>
        done(signal.aborted ? this.#streamFile.error('ECANCELED', 'tcdrain') : callSite.attachStack(error)),
    )
  }

  /** Gives up the write that is under way, and returns the function that tells its writer so. */
  cancel(): () => void {
    this.#draining?.abort()
    const done = this.#stop()
    return () => done?.(this.#streamFile.error('ECANCELED', 'write'))
  }

  #flush(): void {
    const waiting = this.#queue.length
    let failure: Error | null = null
    try {
      const isAll = this.#queue.flush(this.#streamFile.file.number('write'), this.#streamFile.info.kind)
      if (this.#queue.length < waiting) this.#idle.refresh()
      if (!isAll) return this.#awaitRoom()
    } catch (error) {
      failure = this.#streamFile.callSite.attachStack(error as Error)
    }
    this.#finish(failure)
  }

  #awaitRoom(): void {
    this.#watcher.start()
    if (this.#checksForHangUp || this.#streamFile.info.kind !== native.DescriptorKind.Terminal) return
    if (this.#watcher.getLoop().backend() !== native.Ev.BACKEND_SELECT) return
    this.#checksForHangUp = true
    afterRealTime(HANG_UP_CHECK, () => {
      this.#checksForHangUp = false
      if (this.#done) this.#flush()
    })
  }

  #finish(failure: Error | null): void {
    this.#stop()?.(failure)
  }

  /** Returns the callback of the write that was under way. */
  #stop(): Done | undefined {
    const done = this.#done
    this.#watcher.stop()
    this.#queue.clear()
    this.#done = undefined
    return done
  }
}
