import type { LoopId, WatcherHandle } from '../../index.js'
import {
  type ErrorHandler,
  activate,
  coreOf,
  deliver,
  describe,
  handleOf,
  startNative,
  release,
  replace,
} from '../core/protocol.js'
import { DescriptorOwner } from '../descriptor-owner.js'
import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { outOfRange } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import { STOPPED, placed, placementIn } from './placement.js'
import { type Callback, EvWatcher } from './watcher.js'

const ALL_EVENTS = native.Ev.READ | native.Ev.WRITE | native.Ev.URGENT
/** As libev reports a descriptor that is closed. */
const CLOSED = (native.Ev.ERROR | native.Ev.READ | native.Ev.WRITE) >>> 0

interface Target {
  /** It is held because a `FileHandle` closes its descriptor when it is collected. */
  readonly source: Descriptor
  readonly fd: number
  readonly events: number
  readonly owner: DescriptorOwner | undefined
}

function targetOf(source: Descriptor, events: number): Target {
  const fd = descriptorNumber(source)
  return { source, fd, events: ioEvents(events), owner: DescriptorOwner.of(source, fd) }
}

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
  #target: Target
  /** Set while it is active on a descriptor that has an owner. */
  #stopListening: (() => void) | undefined

  /** Starts watching on the default loop. `events` is made of `Ev.READ`, `Ev.WRITE` and `Ev.URGENT`. */
  constructor(
    fd: Descriptor,
    events: number,
    callback: Callback<EvIo<Data>>,
    data?: Data,
    priority: number = 0,
  ) {
    const placement = placementIn(arguments)
    const target = targetOf(fd, events)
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
    const target = targetOf(fd, events)
    if (this[replace]((...slot) => this.#start(...slot, target))) return
    native.checkPollable(target.fd)
    this.#target = target
  }

  /** @internal */
  [startNative](id: LoopId, handle: WatcherHandle | null, options: number): WatcherHandle {
    const { source, events, owner } = this.#target
    // The owner may have closed the descriptor since, or have another by now.
    return this.#start(id, handle, options, owner ? targetOf(source, events) : this.#target)
  }

  #start(id: LoopId, handle: WatcherHandle | null, options: number, target: Target): WatcherHandle {
    const started = native.ioStart(id, handle, options, target.fd, target.events)
    this.#target = target
    this.#stopListening?.()
    this.#stopListening = target.owner?.onClose(() => this.feed(CLOSED))
    return started
  }

  /** @internal */
  override [release](): void {
    this.#stopListening?.()
    this.#stopListening = undefined
    super[release]()
  }

  /** @internal Once the owner has closed the descriptor, an event is that of the number's next file. */
  override [deliver](revents: number, released: boolean, onError: ErrorHandler | undefined): void {
    if (this.#stopListening === undefined || this.#target.owner?.isOpen !== false)
      return super[deliver](revents, released, onError)
    if (!released) native.watcherStop(this[coreOf].writable(), this[handleOf]!)
    super[deliver](CLOSED, true, onError)
  }

  /** @internal */
  override [describe](): object {
    return { fd: this.fd, events: this.events }
  }
}
