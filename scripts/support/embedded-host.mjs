// Builds __test__/embedded/host on conda-forge's Node, which unlike the official one has `libnode` as a library.
import { existsSync, mkdirSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

import { fail, root, run } from './commands.mjs'
import { condaPackage } from './tools.mjs'

export const HOST_SOURCE = join(root, '__test__/embedded/host')

/** Returns the path of the program.
 * @type {(nodeVersion: string) => string} */
export const buildHost = (nodeVersion) => {
  if (process.platform !== 'linux')
    fail('The host is for Linux. Elsewhere: "npm run test:embedded -- electron".')
  const prefix = condaPackage('nodejs', nodeVersion)
  const [source, program] = [join(HOST_SOURCE, 'host.cc'), join(root, `target/embedded/host-${nodeVersion}`)]
  if (existsSync(program) && statSync(program).mtimeMs > statSync(source).mtimeMs) return program

  console.log(`Building the host on Node ${nodeVersion}`)
  mkdirSync(join(program, '..'), { recursive: true })
  const lib = join(prefix, 'lib')
  const libnode =
    readdirSync(lib).find((name) => name.startsWith('libnode.so')) ?? fail(`No libnode in ${lib}`)
  const compiling = [
    '-std=c++20',
    '-fno-rtti',
    '-Wall',
    `-isystem${prefix}/include/node`,
    `-isystem${prefix}/include`,
  ]
  // libnode needs a newer libstdc++ than the system's, and finds it beside itself when it runs.
  const linking = [
    `-L${lib}`,
    `-l:${libnode}`,
    '-luv',
    '-pthread',
    `-Wl,-rpath,${lib},--allow-shlib-undefined`,
  ]
  run('c++', [...compiling, source, ...linking, '-o', program])
  return program
}
