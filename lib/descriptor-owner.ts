// A socket, a `FileHandle` or a stream may close its descriptor at any time, and the number then goes to another file.
import type { EventEmitter } from 'node:events'

import { type Descriptor, descriptorNumber, isStandardStream } from './descriptors.js'

type Source = Descriptor & EventEmitter & { _handle?: unknown }

/** One `'close'` listener serves all who wait on a source, or Node would warn of a leak at the eleventh. */
const closeCallbacks = new WeakMap<Source, Set<() => void>>()

function callCloseCallbacks(this: Source): void {
  for (const callback of closeCallbacks.get(this) ?? []) callback()
}

/** @internal The object that a descriptor belongs to, which can tell whether it still has it. */
export class DescriptorOwner {
  readonly #source: Source
  readonly #fd: number
  /** A socket that connects again often gets the same number, but never the same handle. */
  readonly #handle: unknown
  #hasClosed = false

  /** A number or a plain object has no owner that could be asked. */
  static of(source: Descriptor, fd: number): DescriptorOwner | undefined {
    const isEmitter = typeof source === 'object' && 'on' in source && 'off' in source
    return isEmitter && !isStandardStream(source) ? new DescriptorOwner(source as Source, fd) : undefined
  }

  private constructor(source: Source, fd: number) {
    this.#source = source
    this.#fd = fd
    this.#handle = source._handle
  }

  get isOpen(): boolean {
    if (this.#hasClosed || this.#source._handle !== this.#handle) return false
    try {
      return descriptorNumber(this.#source) === this.#fd
    } catch {
      return false
    }
  }

  /** epoll and kqueue drop a closed descriptor silently, so a wait needs this. Returns the function that ends the listening. */
  onClose(listener: () => void): () => void {
    const source = this.#source
    const callback = (): void => {
      // A `FileHandle` keeps its number for as long as one of its own calls is under way.
      this.#hasClosed = true
      listener()
    }
    const callbacks = closeCallbacks.get(source) ?? new Set()
    if (callbacks.size === 0) source.on('close', callCloseCallbacks)
    closeCallbacks.set(source, callbacks.add(callback))
    return () => {
      if (callbacks.delete(callback) && callbacks.size === 0) source.off('close', callCloseCallbacks)
    }
  }
}
