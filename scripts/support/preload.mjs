import { mkdirSync } from 'node:fs'
import { join } from 'node:path'

import { root, run } from './commands.mjs'

/** Builds a library of __test__/support for `LD_PRELOAD`.
 * @type {(name: string) => string} */
export const preloadable = (name) => {
  const library = join(root, `target/${name}.so`)
  mkdirSync(join(root, 'target'), { recursive: true })
  run('cc', ['-shared', '-fPIC', '-O1', `__test__/support/${name}.c`, '-o', library, '-ldl'])
  return library
}
