// What the workloads share. Each is a program that takes a contender's name and prints its figures.
export const [contender = '', ...settings] = process.argv.slice(2)

export function finish(...figures: number[]): never {
  console.log(figures.join(' '))
  process.exit(0)
}

/** Nanoseconds of elapsed time. */
export const elapsed = (): number => performance.now() * 1e6

/** Nanoseconds of CPU time, of all threads: the garbage collector has its own. */
export function cpuTime(): number {
  const { user, system } = process.cpuUsage()
  return (user + system) * 1e3
}

/** A repeatable sequence that is spread evenly between 0 and 1, in no order. */
export const scatter = (index: number): number => (index * 0.6180339887498949) % 1

const held: Buffer[] = []

/** In small buffers that have been written to, as a bundler's or a server's memory is. */
export function holdMemory(mebibytes: number): void {
  while (held.length < mebibytes * 16) held.push(Buffer.alloc(64 * 1024, 1))
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2
}
