import { StringDecoder } from 'node:string_decoder'

export const isLeadSurrogate = (unit: number): boolean => (unit & 0xfc00) === 0xd800

/** A `StringDecoder` that splits no character. Node's own may give half a pair of UTF-16 that comes byte by byte. */
export class CharacterDecoder {
  readonly #decoder: StringDecoder
  #held = ''

  constructor(encoding: BufferEncoding) {
    this.#decoder = new StringDecoder(encoding)
  }

  write(chunk: Buffer): string {
    const text = this.#held + this.#decoder.write(chunk)
    this.#held = isLeadSurrogate(text.charCodeAt(text.length - 1)) ? text.slice(-1) : ''
    return this.#held === '' ? text : text.slice(0, -1)
  }

  end(): string {
    return this.#held + this.#decoder.end()
  }
}
