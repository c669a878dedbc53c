// Cuts output into lines, one at a time as they are taken, so that a chunk of short ones costs no more than its text.
import { constants } from 'node:buffer'

import { CharacterDecoder, isLeadSurrogate } from './character-decoder.js'
import type { Separator } from './options.js'

/** No string is longer, and the rest leaves room for what is read beyond a line's limit. */
const LONGEST_POSSIBLE = constants.MAX_STRING_LENGTH - 2 ** 24
/** In any encoding, a UTF-16 unit stands for this many bytes at most. */
const MOST_BYTES_IN_A_UNIT = 3
const RETURN = 0x0d

export interface LineFormat {
  separator: Separator
  /** A line of more bytes comes in pieces. */
  longest: number
}

export class Lines {
  readonly keepsChunks = false
  readonly #encoding: BufferEncoding
  readonly #longest: number
  readonly #separator: Separator
  /** With the separator `\r`, each ending is stored as `\n`. */
  readonly #ending: '\n' | '\0'
  readonly #characters: CharacterDecoder
  /** Whole lines, each with its ending, from `#start` on. */
  #whole = ''
  #start = 0
  /** Where the first of them ends, or -1 if that has not been looked for. */
  #end = -1
  /** The line that has not ended yet, and its size in bytes. */
  #partial = ''
  #partialSize = 0
  /** Whether the text so far ends in `\r`, which a `\n` may yet follow. */
  #endsInReturn = false

  constructor(encoding: BufferEncoding, { separator, longest }: LineFormat) {
    this.#separator = separator
    this.#ending = separator === '\0' ? '\0' : '\n'
    this.#encoding = encoding
    this.#longest = Math.min(longest, LONGEST_POSSIBLE)
    this.#characters = new CharacterDecoder(encoding)
  }

  get hasData(): boolean {
    return this.#start < this.#whole.length || this.#overflows()
  }

  /** A last `\r` may yet turn out to be part of the ending, and a piece must leave something of its line. */
  #overflows(): boolean {
    if (this.#partialSize <= this.#longest) return false
    const held = this.#separator === '\n' && this.#endsInReturn ? 1 : 0
    if (this.#partial.length - held <= 2) return this.#cut(this.#partial, 0, 2) < this.#partial.length - held
    return this.#partialSize - held * this.#sizeOf('\r') > this.#longest
  }

  add(chunk: Buffer): void {
    this.#addText(this.#characters.write(chunk))
  }

  end(): void {
    this.#addText(this.#characters.end())
    // With a `\r` of our own, one that the child wrote is kept.
    if (this.#partial !== '') this.#addText(this.#ending === '\n' ? '\r\n' : '\0')
  }

  take(): string {
    return this.#start < this.#whole.length ? this.#takeWhole() : this.#takePartial()
  }

  #addText(given: string): void {
    if (given === '') return
    const text = this.#separator === '\r' ? this.#withNewlines(given) : given
    this.#endsInReturn = given.endsWith('\r')
    const split = text.lastIndexOf(this.#ending) + 1
    if (split > 0) {
      this.#whole = this.#whole.slice(this.#start) + this.#partial + text.slice(0, split)
      this.#start = this.#partialSize = 0
      this.#end = -1
      this.#partial = ''
    }
    const rest = text.slice(split)
    this.#partial += rest
    this.#partialSize += this.#sizeOf(rest)
  }

  #withNewlines(text: string): string {
    const completesEnding = this.#endsInReturn && text.startsWith('\n')
    return (completesEnding ? text.slice(1) : text).replaceAll(/\r\n?/g, '\n')
  }

  #takeWhole(): string {
    const text = this.#whole
    const start = this.#start
    const newline = this.#end < 0 ? text.indexOf(this.#ending, start) : this.#end
    const hasReturn = newline > start && text.charCodeAt(newline - 1) === RETURN && this.#ending === '\n'
    const end = hasReturn ? newline - 1 : newline
    const cut = this.#cut(text, start, end)
    this.#start = cut < end ? cut : newline + 1
    this.#end = cut < end ? newline : -1
    if (this.#start === text.length) {
      this.#whole = ''
      this.#start = 0
    }
    return text.slice(start, cut)
  }

  #takePartial(): string {
    const piece = this.#partial.slice(0, this.#cut(this.#partial, 0, this.#partial.length))
    this.#partial = this.#partial.slice(piece.length)
    this.#partialSize -= this.#sizeOf(piece)
    return piece
  }

  #sizeOf(text: string): number {
    return Buffer.byteLength(text, this.#encoding)
  }

  /** Where the longest piece from `start` ends that keeps the limit. It has one character at least, and splits none. */
  #cut(text: string, start: number, end: number): number {
    return (end - start) * MOST_BYTES_IN_A_UNIT <= this.#longest ? end : this.#cutLong(text, start, end)
  }

  #cutLong(text: string, start: number, end: number): number {
    const limit = Math.min(end, text.length)
    let [cut, room] = [start, this.#longest]
    while (cut < limit) {
      // So many units are sure to fit. Near the limit it is one character, which may not.
      let next = Math.min(limit, cut + Math.max(Math.floor(room / MOST_BYTES_IN_A_UNIT) - 1, 1))
      if (next < limit && isLeadSurrogate(text.charCodeAt(next - 1))) next++
      room -= this.#sizeOf(text.slice(cut, next))
      if (room < 0 && cut > start) break
      cut = next
    }
    return cut
  }
}
