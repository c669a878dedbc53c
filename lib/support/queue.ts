interface Link<Item> {
  readonly item: Item
  next: Link<Item> | undefined
}

/** First in, first out, in constant time. A long array's `shift` moves every element. */
export class Queue<Item> {
  #first: Link<Item> | undefined
  #last: Link<Item> | undefined
  #length = 0

  get length(): number {
    return this.#length
  }

  /** Returns the new length. */
  push(item: Item): number {
    const link: Link<Item> = { item, next: undefined }
    if (this.#last) this.#last.next = link
    else this.#first = link
    this.#last = link
    return ++this.#length
  }

  peek(): Item | undefined {
    return this.#first?.item
  }

  /** Moves the first item to the end. */
  rotate(): void {
    const link = this.#first
    if (link?.next === undefined) return
    this.#first = link.next
    link.next = undefined
    this.#last = this.#last!.next = link
  }

  shift(): Item | undefined {
    const link = this.#first
    if (link === undefined) return undefined
    this.#first = link.next
    if (--this.#length === 0) this.#last = undefined
    return link.item
  }
}
