// Runs the behaviour tests on another runtime, one file at a time, with the plain runner.
import { spawnSync } from 'node:child_process'
import { closeSync, mkdirSync, openSync, readFileSync, readdirSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'

import { root } from './commands.mjs'

/** Their paths within __test__. `LIBEV_TEST_FILES=io,timer` picks some.
 * @type {(picked?: string[]) => string[]} */
export const testFiles = (picked = process.env.LIBEV_TEST_FILES?.split(',')) => {
  return readdirSync(join(root, '__test__'), { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('.test.mjs'))
    .filter((path) => picked?.includes(basename(path, '.test.mjs')) ?? true)
    .sort()
}

/** Without those in package/, which start the development tools.
 * @type {(picked?: string[]) => string[]} */
export const behaviourTests = (picked) => testFiles(picked).filter((path) => !path.startsWith('package'))

/**
 * @typedef {object} Runtime
 * @property {string} name
 * @property {string[]} command It must give programs a `gc` function.
 * @property {NodeJS.ProcessEnv} [env]
 * @property {string[]} [files] Only these.
 */

/** Returns whether all passed.
 * @type {(runtime: Runtime) => boolean} */
export const runSuite = ({ name, command, env, files }) => {
  const [program = '', ...args] = command
  const totals = { passed: 0, failed: 0, skipped: 0 }
  /** @type {Record<string, number>} */
  const lacks = {}
  mkdirSync(join(root, 'target/logs'), { recursive: true })
  for (const file of behaviourTests(files)) {
    // A file, because Node under Wine cannot write to a pipe of Linux.
    const log = join(
      root,
      `target/logs/${name}.${basename(dirname(file))}.${basename(file, '.test.mjs')}.log`,
    )
    writeFileSync(log, '')
    // gVisor keeps a position of its own for each of the two outputs.
    const fd = openSync(log, 'a')
    const { status, signal } = spawnSync(program, [...args, '__test__/support/run-plain.mjs', file], {
      cwd: root,
      stdio: ['ignore', fd, fd],
      timeout: Number(process.env.LIBEV_TEST_SECONDS ?? 900) * 1000,
      killSignal: 'SIGKILL',
      env: {
        ...process.env,
        LIBEV_TEST_PLAIN: '1',
        LIBEV_TEST_VERBOSE: '1',
        LIBEV_TEST_RUNTIME: JSON.stringify(command),
        ...env,
      },
    })
    closeSync(fd)
    const [, passed = 0, failed = 0, skipped = 0] =
      /(\d+) passed, (\d+) failed, (\d+) skipped/.exec(readFileSync(log, 'utf8'))?.map(Number) ?? []
    for (const [, lack = ''] of readFileSync(log, 'utf8').matchAll(/^skipped: .*\[no (.*)\]/gm))
      lacks[lack] = (lacks[lack] ?? 0) + 1
    totals.passed += passed
    totals.skipped += skipped
    totals.failed += status === 0 ? failed : Math.max(failed, 1)
    if (status !== 0) console.log(`${name}: ${file} failed with ${signal ?? status}. See ${log}`)
  }
  console.log(`${name}: ${totals.passed} passed, ${totals.failed} failed, ${totals.skipped} skipped`)
  for (const [lack, count] of Object.entries(lacks)) console.log(`  ${count} for want of ${lack}`)
  return totals.failed === 0
}

/** Runs the checks that are picked, or else all, and sets the exit code.
 * @type {(checks: Record<string, () => boolean>, picked?: string[]) => void} */
export const runChecks = (checks, picked = process.argv.slice(2)) => {
  const names = picked.length > 0 ? picked : Object.keys(checks)
  const failed = names.filter((name) => {
    const check = checks[name]
    if (!check) throw new Error(`No check is called "${name}". There are: ${Object.keys(checks).join(', ')}`)
    return !check()
  })
  console.log(failed.length === 0 ? `All passed: ${names.join(', ')}` : `Failed: ${failed.join(', ')}`)
  process.exitCode = failed.length === 0 ? 0 : 1
}
