import { activate, describe, launch, replace } from '../core/protocol.js'
import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { outOfRange } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

const ALL_EVENTS = native.Ev.READ | native.Ev.WRITE | native.Ev.URGENT

/** @internal */
export function ioEvents(events: unknown): number {
  const mask = validate.mask('events', events)
  if (mask > ALL_EVENTS) throw outOfRange('events', 'made of Ev.READ, Ev.WRITE and Ev.URGENT', events)
  return mask
}

/**
 * Fires for as long as a descriptor can be read or written without blocking. Stop it before closing that.
 *
 * @example
 * ```ts
 * import { Ev, EvIo, pipe, tryRead, tryWrite } from 'libev'
 *
 * const [reader, writer] = pipe()
 * new EvIo(reader, Ev.READ, (watcher) => {
 *   console.log(tryRead(reader, Buffer.alloc(64)))
 *   watcher.stop()
 * })
 * tryWrite(writer, 'hello')
 * Ev.run()
 * // Prints: 5
 * ```
 */
export class EvIo<Data = unknown> extends EvWatcher<Data> {
  /** `source` is held because a `FileHandle` closes its descriptor when it is collected. */
  #target: { source: Descriptor; fd: number; events: number }

  /** Starts watching on the default loop. `events` is made of `Ev.READ`, `Ev.WRITE` and `Ev.URGENT`. */
  constructor(
    fd: Descriptor,
    events: number,
    callback: Callback<EvIo<Data>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = placementIn(arguments)
    const target = { source: fd, fd: descriptorNumber(fd), events: ioEvents(events) }
    super(callback, data, priority, placement)
    this.#target = target
    if (placement.isStopped) native.checkPollable(target.fd)
    else this[activate]()
  }

  /** As the constructor, without starting it. */
  static createStopped<Data = unknown>(...parameters: ConstructorParameters<typeof EvIo<Data>>): EvIo<Data> {
    return placed(STOPPED, EvIo<Data>, parameters)
  }

  /** The descriptor's number. */
  get fd(): number {
    return this.#target.fd
  }

  /** The events that it waits for. */
  get events(): number {
    return this.#target.events
  }

  /** Changes what it watches. An active watcher restarts. */
  set(fd: Descriptor, events: number): void {
    const target = { source: fd, fd: descriptorNumber(fd), events: ioEvents(events) }
    if (!this[replace]((...slot) => native.ioStart(...slot, target.fd, target.events)))
      native.checkPollable(target.fd)
    this.#target = target
  }

  /** @internal */
  [launch](id: number, handle: number, options: number): number {
    return native.ioStart(id, handle, options, this.#target.fd, this.#target.events)
  }

  /** @internal */
  override [describe](): object {
    return { fd: this.fd, events: this.events }
  }
}
