// From the chunks of a pipe to the `data` of events.
import { CharacterDecoder } from './character-decoder.js'
import { type LineFormat, Lines } from './lines.js'

export type Data = Buffer | string

/** How output is given. Without `encoding`, as bytes. */
export interface Format {
  encoding: BufferEncoding | undefined
  lines: LineFormat | undefined
}

/** Holds what has been read until it is taken. */
export interface Decoder {
  /** Whether it refers to a chunk after `add` has returned. */
  readonly keepsChunks: boolean
  readonly hasData: boolean
  add(chunk: Buffer): void
  /** No more will come, so what was held back counts too. */
  end(): void
  take(): Data
}

class Bytes implements Decoder {
  readonly keepsChunks = true
  #chunks: Buffer[] = []

  get hasData(): boolean {
    return this.#chunks.length > 0
  }

  add(chunk: Buffer): void {
    this.#chunks.push(chunk)
  }

  end(): void {}

  take(): Buffer {
    const chunks = this.#chunks.splice(0)
    return chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)
  }
}

class Text implements Decoder {
  readonly keepsChunks = false
  readonly #characters: CharacterDecoder
  #text = ''

  constructor(encoding: BufferEncoding) {
    this.#characters = new CharacterDecoder(encoding)
  }

  get hasData(): boolean {
    return this.#text !== ''
  }

  add(chunk: Buffer): void {
    this.#text += this.#characters.write(chunk)
  }

  end(): void {
    this.#text += this.#characters.end()
  }

  take(): string {
    const text = this.#text
    this.#text = ''
    return text
  }
}

export function newDecoder({ encoding, lines }: Format): Decoder {
  if (lines) return new Lines(encoding ?? 'utf8', lines)
  return encoding === undefined ? new Bytes() : new Text(encoding)
}
