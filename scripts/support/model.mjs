import { execFile } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { promisify } from 'node:util'

import { root } from './commands.mjs'

/** Runs the property test on every core, each with its own seed, and rejects if one fails.
 * @type {(operations: number, seed: number, env?: NodeJS.ProcessEnv) => Promise<void>} */
export const runModel = async (operations, seed, env) => {
  const cores = availableParallelism()
  const shares = Array.from({ length: cores }, async (_, core) => {
    const args = ['--expose-gc', '__test__/model/run.mjs', `${seed + core}`, `${operations / cores}`]
    const { stdout } = await promisify(execFile)(process.execPath, args, {
      cwd: root,
      env: { ...process.env, ...env },
    })
    console.log(`seed ${seed + core}: ${stdout.trim()}`)
  })
  await Promise.all(shares)
}
