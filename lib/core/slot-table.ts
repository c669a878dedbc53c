const PAGE_BITS = 12
const PAGE_SIZE = 2 ** PAGE_BITS
const PAGE_MASK = PAGE_SIZE - 1

/** Values by slot index. In pages, because one array would be copied as it grows. The first page starts small. */
export class SlotTable<Value> {
  readonly #pages: (Value | undefined)[][] = []
  #capacity = 0

  get(index: number): Value | undefined {
    return index < this.#capacity ? this.#pages[index >> PAGE_BITS]![index & PAGE_MASK] : undefined
  }

  set(index: number, value: Value): void {
    while (index >= this.#capacity) this.#grow()
    this.#pages[index >> PAGE_BITS]![index & PAGE_MASK] = value
  }

  delete(index: number): void {
    if (index < this.#capacity) this.#pages[index >> PAGE_BITS]![index & PAGE_MASK] = undefined
  }

  *values(): Iterable<Value> {
    for (const page of this.#pages) yield* page.filter((value) => value !== undefined)
  }

  #grow(): void {
    const page = Array<Value | undefined>(Math.min(this.#capacity * 4 || 16, PAGE_SIZE)).fill(undefined)
    if (this.#capacity < PAGE_SIZE) this.#pages.pop()?.forEach((value, index) => (page[index] = value))
    this.#capacity = this.#pages.push(page) * page.length
  }
}
