// The errors of `spawn`, with the codes and fields of Node's.
import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { inspect } from 'node:util'

import type { SpawnSettings } from '../../index.js'

export function invalidValue(name: string, reason: string, value: unknown): TypeError {
  const received = inspect(value, { depth: -1, maxStringLength: 60, customInspect: false })
  const message = `The argument '${name}' ${reason}. Received ${received}`
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' })
}

export function unknownName(kind: 'signal' | 'encoding', value: unknown): TypeError {
  const error = new TypeError(`Unknown ${kind}: ${typeof value === 'string' ? value : inspect(value)}`)
  return Object.assign(error, { code: `ERR_UNKNOWN_${kind.toUpperCase()}` })
}

/** What keeps a child out of a folder, if anything does. */
function problemWith(folder: string): string | undefined {
  try {
    if (!statSync(folder).isDirectory()) return 'is no folder'
    accessSync(folder, constants.X_OK)
    return undefined
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    // Node's permission model may forbid the check itself.
    if (code?.startsWith('ERR_')) return undefined
    return code === 'ENOENT' || code === 'ENOTDIR' ? 'does not exist' : 'cannot be entered'
  }
}

/** The system gives one number for all the steps of a start, and the command is not always the cause. */
function causeOf(code: string | undefined, { command, cwd, uid, gid }: SpawnSettings): string | undefined {
  const fault = cwd === null ? undefined : problemWith(cwd)
  if (fault) return `its cwd '${cwd}' ${fault}`
  if ((code === 'EPERM' || code === 'ENOTSUP') && (uid ?? gid) !== null)
    return 'this process cannot give it that uid or gid'
  if (code === 'EINVAL' && /\.(bat|cmd)[. ]*$/i.test(command)) return 'a batch file needs the option shell'
  if (code === 'ENOENT' && command.includes('/') && existsSync(resolve(cwd ?? '', command)))
    return 'the file exists, but not the interpreter that it needs'
  return undefined
}

/** Completes an error of the system. Others stay as they are. */
export function startError(thrown: unknown, settings: SpawnSettings): unknown {
  const { code, errno, message, syscall } = thrown as NodeJS.ErrnoException
  if (errno === undefined) return thrown
  const { command, args } = settings
  const cause = syscall === 'spawn' && causeOf(code, settings)
  const fields = { code, errno, syscall: `spawn ${command}`, path: command, spawnargs: args.slice(1) }
  return Object.assign(new Error(cause ? `${message}: ${cause}` : message), fields)
}
