const PAGE_BITS = 8
const PAGE_MASK = 2 ** PAGE_BITS - 1

/** Values by slot index. In pages, because one array would be copied as it grows, and slow with large holes. */
export class SlotTable<Value> {
  readonly #pages: (Value | undefined)[][] = []

  get(index: number): Value | undefined {
    const page = index >> PAGE_BITS
    return page < this.#pages.length ? this.#pages[page]![index & PAGE_MASK] : undefined
  }

  set(index: number, value: Value | undefined): void {
    const page = index >> PAGE_BITS
    while (page >= this.#pages.length) {
      if (value === undefined) return
      this.#pages.push(Array<undefined>(PAGE_MASK + 1).fill(undefined))
    }
    this.#pages[page]![index & PAGE_MASK] = value
  }

  *values(): Iterable<Value> {
    for (const page of this.#pages) yield* page.filter((value) => value !== undefined)
  }
}
