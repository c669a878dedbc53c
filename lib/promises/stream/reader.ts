import type { Duplex } from 'node:stream'

import type { DescriptorKind } from '../../../index.js'
import { CHUNK, readBytes, readMessage } from '../../bytes/chunks.js'
import { native } from '../../runtime/native.js'
import type { EvIo } from '../../watchers/io.js'
import type { StreamFile } from './stream-file.js'
import type { IdleTimer } from './idle-timer.js'

/** After this many full chunks a pipe gets room for two, so that its writer can fill one while we read the other. */
const CHUNKS_BEFORE_WIDENING = 16

interface ReaderSettings {
  /** Whether each read is a chunk of its own. */
  hasMessages: boolean
  /** Whether the output stays open when a terminal hangs up. Closing a controller would send its program `SIGHUP`. */
  outlivesHangUp: boolean
}

/**
 * The reading side of a stream. Until it is first asked for input it takes none, since the program may read the
 * descriptor by other means, and it holds no process. Meanwhile it only watches for the end of a connection.
 */
export class StreamReader {
  bytes = 0
  readonly #stream: Duplex
  readonly #streamFile: StreamFile
  readonly #idle: IdleTimer
  readonly #hasMessages: boolean
  readonly #outlivesHangUp: boolean
  readonly #watcher: EvIo
  #isRequested = false
  #hasRef = true
  #fullChunks = 0

  constructor(stream: Duplex, streamFile: StreamFile, idle: IdleTimer, settings: ReaderSettings) {
    this.#stream = stream
    this.#streamFile = streamFile
    this.#idle = idle
    this.#hasMessages = settings.hasMessages
    this.#outlivesHangUp = settings.outlivesHangUp
    this.#watcher = streamFile.stoppedWatcher(native.Ev.READ, (error) => this.#onReady(error)).unref()
  }

  keepalive(hasRef: boolean): void {
    this.#hasRef = hasRef
    this.#watcher.keepalive(hasRef && this.#isRequested)
  }

  watchForEnd(): void {
    if (this.#isRequested || !this.#stream.readable || !this.#streamFile.info.isConnection) return
    if (this.#streamFile.file.isOpen) this.#watch()
  }

  // Never reads before the descriptor is ready: a FIFO that has had no writer yet would read as ended.
  request(): void {
    this.#isRequested = true
    this.#watcher.keepalive(this.#hasRef)
    this.#watch()
  }

  stop(): void {
    this.#watcher.stop()
  }

  #watch(): void {
    if (this.#watcher.isActive) return
    this.#attempt(() => this.#streamFile.asCreator(() => this.#watcher.start()))
  }

  #onReady(error: Error | undefined): void {
    if (!this.#isRequested) return this.#peek()
    if (error) return void this.#stream.destroy(error)
    this.#read()
  }

  #peek(): void {
    // A program may close what it has only written to, and leave the stream behind.
    if (!this.#streamFile.file.isOpen) return this.stop()
    const next = this.#attempt(native.streamPeek)
    if (next === 'end') this.#end(false)
    else if (next !== null) this.stop()
  }

  /** A failure destroys the stream, and so does a descriptor that has been closed. */
  #attempt<Input>(read: (fd: number, kind: DescriptorKind) => Input): Input | null {
    try {
      return read(this.#streamFile.file.number('read'), this.#streamFile.info.kind)
    } catch (error) {
      this.#stream.destroy(this.#streamFile.callSite.attachStack(error as Error))
      return null
    }
  }

  #read(): void {
    const stream = this.#stream
    const chunk = this.#attempt(this.#hasMessages ? readMessage : readBytes)
    if (chunk === null) return
    if (typeof chunk === 'string') return this.#end(chunk === 'hangUp')
    // All this first: a listener may transfer the chunk away.
    this.bytes += chunk.length
    this.#idle.refresh()
    const isFull = chunk.length === CHUNK && !this.#hasMessages
    if (isFull && ++this.#fullChunks === CHUNKS_BEFORE_WIDENING)
      native.widenPipe(this.#streamFile.file.fd, 2 * CHUNK)
    if (chunk.length === 0 && !stream.readableObjectMode) return
    if (!stream.push(chunk) && stream.readableLength >= Math.max(stream.readableHighWaterMark, 1)) this.stop()
  }

  #end(hasHungUp: boolean): void {
    this.stop()
    this.#idle.refresh()
    if (hasHungUp && !this.#outlivesHangUp) this.#stream.allowHalfOpen = false
    this.#stream.push(null)
    // Or 'end' would wait for a reader.
    if (this.#streamFile.info.isConnection) this.#stream.read(0)
  }
}
