// Builds the binary of any target.
import { copyFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { root, run } from './commands.mjs'
import { PORTABLE } from './targets.mjs'
import { standardLibrary, tool, zigEnvironment } from './tools.mjs'

/** @typedef {import('./targets.mjs').Target} Target */

const OLDEST_GLIBC = '2.17'

/** Apart from target/release, so that builds with other compilers do not invalidate it.
 * @type {(triple: string, args: string[], env?: NodeJS.ProcessEnv) => string} */
const cargo = (triple, args, env) => {
  const library = standardLibrary(triple)
  const folder = join(root, 'target', library.args.length > 0 ? 'cross-std' : 'cross')
  const [command = '', ...rest] = args
  run('cargo', [command, '--locked', '--target-dir', folder, ...library.args, ...rest], {
    env: { ...process.env, ...library.env, ...env },
  })
  return join(folder, triple)
}

/** @type {(target: Target) => string} */
export const binaryPath = (target) =>
  join(root, target === PORTABLE ? 'target' : `npm/${target.name}`, `libev.${target.name}.node`)

/** For MinGW, napi-rs insists on a library to link to, though it looks every symbol up at run time;
 * and Debian's Rust names two that zig has built in.
 * @type {() => NodeJS.ProcessEnv} */
const emptyLibnode = () => ({
  LIBNODE_PATH: tool('libnode', (folder) => {
    for (const name of ['libnode.dll', 'libnode.dll.a', 'node.lib', 'libssp.a', 'libssp_nonshared.a'])
      writeFileSync(join(folder, name), '!<arch>\n')
  }),
})

/** Returns the path of the binary.
 * @type {(target: Target) => string} */
export const buildBinary = (target) => {
  console.log(`Building ${target.name}`)
  const isNative = process.platform !== 'linux' && target.name.startsWith(process.platform)
  const isMinGw = !isNative && target.name.startsWith('win32')
  const triple = isMinGw ? target.triple.replace('msvc', 'gnu') : target.triple
  const versioned = /linux-gnu/.test(triple) ? `${triple}.${OLDEST_GLIBC}` : triple
  const options = [
    '--release',
    '--target',
    versioned,
    ...(target === PORTABLE ? ['--features', 'portable'] : []),
  ]
  const folder = isNative
    ? cargo(triple, ['build', ...options])
    : cargo(triple, ['zigbuild', ...options], { ...zigEnvironment(), ...(isMinGw && emptyLibnode()) })
  copyFileSync(join(folder, 'release', target.library), binaryPath(target))
  return binaryPath(target)
}

/** Type-checks the Rust code of a target whose C compiler is not at hand.
 * @type {(target: Target) => void} */
export const checkTypes = (target) => {
  console.log(`Type-checking ${target.name}`)
  cargo(target.triple, ['check', '--target', target.triple], { LIBEV_SKIP_C: '1' })
}
