export const isDeno: boolean = 'deno' in process.versions
/** Node itself or Electron, as against the runtimes that imitate it. */
export const isNode: boolean = !isDeno && !('bun' in process.versions)
