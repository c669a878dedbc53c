import { Outbox } from '../../bytes/outbox.js'
import { native } from '../../runtime/native.js'
import { afterRealTime } from '../../runtime/timers.js'
import type { EvIo } from '../../watchers/io.js'
import { drained } from '../drained.js'
import type { Endpoint } from './endpoint.js'
import type { IdleTimer } from './idle-timer.js'

export type Done = (error?: Error | null) => void

/** Linux's select tells only a reader of a hang-up, so on that backend a waiting write tries again this often. */
const HANG_UP_CHECK = 0.25

/** The writing side of a stream. It has one write under way at most, which always holds the process. */
export class Outflow {
  /** All that it has been given, sent or not. */
  bytes = 0
  readonly #endpoint: Endpoint
  readonly #idle: IdleTimer
  readonly #outbox: Outbox
  readonly #watcher: EvIo
  #checksForHangUp = false
  #done: Done | undefined
  #draining: AbortController | undefined

  constructor(endpoint: Endpoint, idle: IdleTimer, hasMessages: boolean) {
    this.#endpoint = endpoint
    this.#idle = idle
    this.#outbox = new Outbox(!hasMessages)
    this.#watcher = endpoint.stoppedWatcher(native.Ev.WRITE, (error) =>
      error ? this.#finish(error) : this.#flush(),
    )
  }

  send(chunks: Buffer[], done: Done): void {
    for (const chunk of chunks) this.#outbox.add(chunk)
    this.bytes += this.#outbox.length
    this.#done = done
    this.#idle.putOff()
    this.#flush()
  }

  /** Making a `Buffer` of a line costs a good part of what writing it does. */
  sendText(text: string, done: Done): void {
    let written: number
    try {
      written = native.streamWriteText(this.#endpoint.file.number('write'), text, this.#endpoint.info.kind)
    } catch (error) {
      return done(this.#endpoint.origin.blame(error as Error))
    }
    this.bytes += written < 0 ? ~written : written
    if (written < 0) return this.send([Buffer.from(text).subarray(~written)], done)
    this.#idle.putOff()
    done(null)
  }

  /** Tells a socket's peer that nothing more will come, or waits until a serial port has sent all. */
  end(done: Done): void {
    const { file, origin, source, info } = this.#endpoint
    try {
      native.endWriting(file.number('shutdown'))
    } catch (error) {
      return done(origin.blame(error as Error))
    }
    if (info.kind !== native.KIND_TERMINAL || !native.hasUnsentOutput(file.fd)) return done()
    const { signal } = (this.#draining = new AbortController())
    drained(source, { signal }).then(
      () => done(),
      (error: Error) =>
        done(signal.aborted ? this.#endpoint.error('ECANCELED', 'tcdrain') : origin.blame(error)),
    )
  }

  /** Gives up the write that is under way, and returns the function that tells its writer so. */
  cancel(): () => void {
    this.#draining?.abort()
    const done = this.#stop()
    return () => done?.(this.#endpoint.error('ECANCELED', 'write'))
  }

  #flush(): void {
    const waiting = this.#outbox.length
    let failure: Error | null = null
    try {
      const isAll = this.#outbox.flush(this.#endpoint.file.number('write'), this.#endpoint.info.kind)
      if (this.#outbox.length < waiting) this.#idle.putOff()
      if (!isAll) return this.#awaitRoom()
    } catch (error) {
      failure = this.#endpoint.origin.blame(error as Error)
    }
    this.#finish(failure)
  }

  #awaitRoom(): void {
    this.#watcher.start()
    if (this.#checksForHangUp || this.#endpoint.info.kind !== native.KIND_TERMINAL) return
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
    this.#outbox.clear()
    this.#done = undefined
    return done
  }
}
