// Running other programs, the same way on every platform.
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { fileURLToPath } from 'node:url'

/** @typedef {import('node:child_process').SpawnSyncOptions} Options */

export const root = resolve(fileURLToPath(import.meta.url), '../../..')

/** @type {(message: string) => never} */
export const fail = (message) => {
  console.error(`\n${message}`)
  process.exit(1)
}

/** Runs a program in the project's root, and ends this one if it fails.
 * @type {(command: string, args: string[], options?: Options) => void} */
export const run = (command, args, options) => {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options })
  if (status !== 0) fail(`"${command} ${args.join(' ')}" failed${error ? `: ${error.message}` : ''}`)
}

/** A program's output, or `undefined` if it fails.
 * @type {(command: string, args: string[], options?: Options) => string | undefined} */
export const succeeds = (command, args, options) => {
  const { status, stdout } = spawnSync(command, args, { cwd: root, maxBuffer: 2 ** 28, ...options })
  return status === 0 ? String(stdout) : undefined
}

/** @type {(args: string[], options?: Options) => void} */
export const npm = (args, options) => {
  const cli = process.env.npm_execpath
  if (cli?.endsWith('npm-cli.js')) run(process.execPath, [cli, ...args], options)
  else run('npm', args, { shell: process.platform === 'win32', ...options })
}

/** The script behind a command of an installed package.
 * @type {(name: string, command: string) => string} */
export const toolPath = (name, command) => {
  const folder = join(root, 'node_modules', name)
  /** @type {{ bin: string | Record<string, string> }} */
  const { bin } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  return join(folder, typeof bin === 'string' ? bin : (bin[command] ?? command))
}

/** @type {(name: string, command: string, args: string[], options?: Options) => void} */
export const runTool = (name, command, args, options) =>
  run(process.execPath, [toolPath(name, command), ...args], options)
