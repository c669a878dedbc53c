// A descriptor's number is not an identity: once its file is closed, the next file to be opened gets the same number.
// Code that keeps a descriptor between calls keeps an `OpenFile`, which notices that.

import { DescriptorOwner } from './descriptor-owner.js'
import {
  type Descriptor,
  checkedGenerationOf,
  descriptorNumber,
  fileOf,
  generationOf,
} from './descriptors.js'
import { native } from './runtime/native.js'
import { systemError } from './support/errors.js'

function succeeds(action: () => void): boolean {
  try {
    action()
    return true
  } catch {
    return false
  }
}

/** @internal A descriptor that is kept for later use. It tells its own file from the next one to get the number. */
export class OpenFile {
  readonly fd: number
  readonly owner: DescriptorOwner | undefined
  readonly #generation: number
  readonly #identity: number
  #isOwned = false

  /** Unlike the constructor, it looks through a stream of ours, whose descriptor may outlast it. */
  static underlying(source: Descriptor): OpenFile {
    return typeof source === 'object' && fileOf in source
      ? (source[fileOf] as OpenFile)
      : new OpenFile(source)
  }

  constructor(source: Descriptor) {
    this.fd = descriptorNumber(source)
    this.owner = DescriptorOwner.of(source, this.fd)
    this.#generation = checkedGenerationOf(this.fd)
    this.#identity = native.descriptorIdentity(this.fd)
  }

  /** Says that closing it is up to us. */
  own(): void {
    this.#isOwned = true
  }

  /** Whether the number still names the file, by all that can be asked. It costs two system calls. */
  get isOpen(): boolean {
    return this.#isKept && this.#hasSameIdentity
  }

  /** The number, for one use. Throws `EBADF` once the file is closed. */
  number(syscall: string): number {
    // Where it is known who closes it, a read or write need not pay for asking the system. Standard I/O stays open.
    const hasKnownOwner = this.#isOwned || this.owner !== undefined || this.fd <= 2
    if (this.#isKept && (hasKnownOwner || this.#hasSameIdentity)) return this.fd
    throw systemError('EBADF', syscall, `"fd" ${this.fd}`)
  }

  get #isKept(): boolean {
    return generationOf(this.fd) === this.#generation && this.owner?.isOpen !== false
  }

  get #hasSameIdentity(): boolean {
    if (checkedGenerationOf(this.fd) !== this.#generation) return false
    try {
      return native.descriptorIdentity(this.fd) === this.#identity
    } catch {
      // A file that is open but gone, as on a share that has failed, has no attributes.
      return succeeds(() => native.checkPollable(this.fd))
    }
  }
}
