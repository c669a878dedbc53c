import { fileURLToPath } from 'node:url'

import type { SpawnSettings } from '../../index.js'
import { type Descriptor, descriptorNumber } from '../descriptors.js'
import { outOfRange, wrongType } from '../support/errors.js'
import { native } from '../runtime/native.js'
import * as validate from '../support/validate.js'
import type { Signal } from '../watchers/signal.js'
import { RunningChild, type SyncChild } from './child.js'
import { expectSignals } from './private-loop.js'

/** What one of the child's descriptors is. `null` is `'pipe'` for the first three, and else `'ignore'`. */
export type Stdio = 'pipe' | 'ignore' | 'inherit' | Descriptor | null | undefined

export interface SpawnOptions {
  /** The child's working folder. Default: ours. */
  cwd?: string | URL | undefined
  /** Its whole environment, whose `PATH` is searched for the command. Default: `process.env`. */
  env?: NodeJS.ProcessEnv | undefined
  /** One for each of its descriptors, or a word for the first three. Default: `'pipe'`. */
  stdio?: 'pipe' | 'ignore' | 'inherit' | readonly Stdio[] | undefined
  /** Seconds after which it gets `killSignal`. Default, and with 0: never. */
  timeout?: number | undefined
  /** Default: `'SIGTERM'`. */
  killSignal?: Signal | undefined
}

/** `spawnSync` has these, and ignoring them would run another program than was meant, or as another user. */
const REFUSED = ['shell', 'input', 'uid', 'gid', 'argv0']

function text(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'of type string', value)
  if (value.includes('\0')) throw outOfRange(name, 'a string without null bytes', value)
  return value
}

function toDescriptor(choice: Stdio, number: number): number {
  const name = `options.stdio[${number}]`
  if (choice === 'inherit') return number
  if (choice === 'ignore' || (number > 2 && (choice === null || choice === undefined)))
    return native.STDIO_IGNORE
  if (number <= 2 && (choice ?? 'pipe') === 'pipe') return native.STDIO_PIPE
  if (typeof choice === 'string')
    throw outOfRange(name, `${number <= 2 ? "'pipe', " : ''}'ignore', 'inherit' or a descriptor`, choice)
  return descriptorNumber(choice!)
}

function toStdio(stdio: NonNullable<SpawnOptions['stdio']>): number[] {
  if (typeof stdio === 'string') return toStdio([stdio, stdio, stdio])
  if (!Array.isArray(stdio)) throw wrongType('options.stdio', 'a string or an array', stdio)
  return Array.from({ length: Math.max(stdio.length, 3) }, (_, number) => toDescriptor(stdio[number], number))
}

function toVariables(env: NodeJS.ProcessEnv): string[][] {
  if (typeof env !== 'object' || env === null) throw wrongType('options.env', 'of type object', env)
  const variables: string[][] = []
  // Inherited ones too, as in `child_process`.
  for (const name in env) {
    const value = env[name]
    if (value !== undefined)
      variables.push([text('options.env', name), text(`options.env['${name}']`, `${value}`)])
  }
  return variables
}

function toSettings(command: string, args: readonly string[], options: SpawnOptions): SpawnSettings {
  const { cwd, env, stdio, timeout = 0, killSignal = 'SIGTERM' } = options
  if (text('command', command) === '') throw outOfRange('command', 'not empty', command)
  for (const name of REFUSED) {
    const value: unknown = Reflect.get(options, name)
    if ((value ?? false) !== false)
      throw outOfRange(`options.${name}`, 'left out: libev/sync has no such option', value)
  }
  const folder = typeof cwd === 'object' && cwd?.protocol === 'file:' ? fileURLToPath(cwd.href) : (cwd ?? '')
  const hasTimeout = timeout !== Infinity && validate.duration('options.timeout', timeout) > 0
  return {
    command,
    args: Array.from(args, (argument, index) => text(`args[${index}]`, argument)),
    ...(text('options.cwd', folder) !== '' && { cwd: folder as string }),
    env: toVariables(env ?? process.env),
    stdio: toStdio(stdio ?? 'pipe'),
    ...(hasTimeout && { timeout }),
    killSignal: native.spawnSignalNumber('options.killSignal', killSignal),
  }
}

/** Starts a program, without a shell. Its output can be read while it runs. Throws if it cannot start. */
export function spawn(command: string, args?: readonly string[], options?: SpawnOptions): SyncChild
/** The same, without arguments. */
export function spawn(command: string, options: SpawnOptions): SyncChild
export function spawn(
  command: string,
  args: readonly string[] | SpawnOptions = [],
  options?: SpawnOptions,
): SyncChild {
  if (!Array.isArray(args)) {
    if (typeof args !== 'object' || args === null || options !== undefined)
      throw wrongType('args', 'an array', args)
    return spawn(command, [], args as SpawnOptions)
  }
  const settings = toSettings(command, args, validate.options(options))
  // The child may send one at once.
  expectSignals()
  return new RunningChild(settings)
}
