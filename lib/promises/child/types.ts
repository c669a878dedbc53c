import type { ChildEvent, ExitEvent, OutputEvent } from '../../children/events.js'
import type { IteratorOptions } from '../../children/iterating.js'
import type { KillSignal, StopOptions } from '../../children/options.js'

export interface NextOptions {
  /** Seconds after which the event is `{ type: 'timeout' }`. Default: no end. */
  timeout?: number | undefined
}

/** A child that is read while Node goes on. Leaving a `for await` over it, or its `await using` block, stops it. */
export interface AsyncChild<OutputData = Buffer> extends AsyncIterable<OutputEvent<OutputData> | ExitEvent> {
  readonly pid: number
  /** The next output, or the exit, which comes last. */
  next(): Promise<IteratorResult<OutputEvent<OutputData> | ExitEvent, undefined>>
  next(options?: NextOptions): Promise<IteratorResult<ChildEvent<OutputData>, undefined>>
  /** The exit. Meanwhile output is dropped, unless a pending `next()` or an open `for await` takes it. */
  wait(): Promise<ExitEvent>
  /** Asks the child and its tree to end, kills what is left after a while, and then gives what `wait()` gives. */
  stop(options?: StopOptions): Promise<ExitEvent>
  /** Queues input. Resolves once that has entered the pipe, or the child reads no more. */
  write(data: Uint8Array | string): Promise<void>
  /** Ends the child's input after the queue. */
  end(): void
  /** Sets the size of the child's pty. After the exit it does nothing. */
  resize(columns: number, rows: number): void
  /** Returns whether the signal has reached the child, or with `killTree` a descendant. Default: `'SIGTERM'`. */
  kill(signal?: KillSignal): boolean
  /** With `destroyOnReturn: false`, for a loop that may be left while the child goes on. */
  iterator(options?: IteratorOptions): AsyncIterableIterator<OutputEvent<OutputData> | ExitEvent>
  /** `stop()`, after which there are no more events. An abort does not make it reject. */
  return(): Promise<IteratorResult<OutputEvent<OutputData> | ExitEvent, undefined>>
  /** `return()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>
  [Symbol.asyncIterator](): AsyncIterableIterator<OutputEvent<OutputData> | ExitEvent>
}
