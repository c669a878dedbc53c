// From `spawn`'s arguments to the binding's settings. It takes what `spawnSync` takes, and refuses with its codes.
import { fileURLToPath } from 'node:url'
import { types } from 'node:util'

import type { PtySize, SpawnSettings, StdioMode } from '../../index.js'
import { descriptorNumber } from '../descriptors.js'
import { native } from '../runtime/native.js'
import { hasCode, outOfRange, evError, wrongType } from '../support/errors.js'
import * as validate from '../support/validate.js'
import type { Format } from './decoding.js'
import { invalidValue, unknownName } from './errors.js'
import type {
  CommonOptions,
  FormatOptions,
  KillSignal,
  PtyOptions,
  Separator,
  Stdio,
  StopOptions,
} from './options.js'

type Options = CommonOptions & FormatOptions
type Program = Pick<SpawnSettings, 'command' | 'args' | 'windowsVerbatimArguments'>

const SHELL = native.spawnDefaultShell()
const CMD = /^(?:.*\\)?cmd(?:\.exe)?$/i
const isWindows = CMD.test(SHELL)
const SEPARATORS: readonly Separator[] = ['\n', '\r', '\0']
const LONGEST_LINE = 64 * 1024 * 1024

const isAbsent = (value: unknown): boolean => (value ?? false) === false

function text(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'of type string', value)
  if (value.includes('\0')) throw invalidValue(name, 'must be a string without null bytes', value)
  return value
}

/** Any value but a symbol stands for its text. */
function asText(name: string, value: unknown): string {
  return text(name, typeof value === 'symbol' ? value : `${value}`)
}

export function signalNumber(name: string, signal: KillSignal): number {
  return native.spawnSignalNumber(name, typeof signal === 'string' ? signal.toUpperCase() : signal)
}

function toKillSignal(signal: KillSignal): number {
  try {
    return signalNumber('options.killSignal', signal)
  } catch (error) {
    throw hasCode(error, 'ERR_OUT_OF_RANGE') ? unknownName('signal', signal) : error
  }
}

function throughShell(line: string, shell: true | string): Program {
  const command = shell === true ? (isWindows && process.env.comspec) || SHELL : text('options.shell', shell)
  const isCmd = isWindows && CMD.test(command)
  return {
    command,
    args: isCmd ? ['/d', '/s', '/c', `"${line}"`] : ['-c', line],
    windowsVerbatimArguments: isCmd,
  }
}

function toProgram(command: string, given: readonly unknown[], options: Options): Program {
  if (text('command', command) === '') throw invalidValue('command', 'cannot be empty', command)
  const shell = options.shell ?? false
  if (typeof shell !== 'boolean' && typeof shell !== 'string')
    throw wrongType('options.shell', 'of type boolean or string', shell)
  // In a shell's line, Node leaves `null` and `undefined` out.
  const args = Array.from(given, (it, index) => asText(`args[${index}]`, shell ? (it ?? '') : it))
  const program = shell
    ? throughShell([command, ...args].join(' '), shell)
    : { command, args, windowsVerbatimArguments: false }
  const name = isAbsent(options.argv0) ? program.command : text('options.argv0', options.argv0)
  return {
    command: program.command,
    args: [name, ...program.args],
    windowsVerbatimArguments: program.windowsVerbatimArguments || Boolean(options.windowsVerbatimArguments),
  }
}

function toFolder(cwd: unknown): string {
  if (types.isUint8Array(cwd)) return text('options.cwd', Buffer.from(cwd).toString())
  // Not `instanceof`: a test environment may have a URL class of its own.
  const { href, protocol } = Object(cwd) as Partial<URL>
  return text('options.cwd', typeof href === 'string' && protocol ? fileURLToPath(href) : cwd)
}

function toVariables(env: NodeJS.ProcessEnv): string[][] {
  if (typeof env !== 'object') throw wrongType('options.env', 'of type object', env)
  const variables: string[][] = []
  // Inherited ones too, as in `child_process`.
  for (const name in env) {
    const value = env[name]
    if (value !== undefined)
      variables.push([text('options.env', name), asText(`options.env['${name}']`, value)])
  }
  // Node passes this one on even to a child with an environment of its own.
  const coverage = process.env.NODE_V8_COVERAGE
  if (coverage && !('NODE_V8_COVERAGE' in env)) variables.push(['NODE_V8_COVERAGE', coverage])
  return variables
}

function toDescriptor(choice: Stdio, number: number): number | StdioMode {
  const name = `options.stdio[${number}]`
  const word =
    typeof choice === 'number' && choice < 0 ? 'pipe' : (choice ?? (number <= 2 ? 'pipe' : 'ignore'))
  if (typeof word !== 'string') return descriptorNumber(word)
  if (word === 'inherit') return number
  if (word === 'ignore' || (word === 'stdout' && number === 2)) return word
  if (word === 'overlapped' && isWindows)
    throw evError('ERR_EV_UNSUPPORTED', `On Windows, "${name}" cannot be 'overlapped'`)
  if ((word === 'pipe' || word === 'overlapped') && number <= 2) return 'pipe'
  const words = `${number <= 2 ? "'pipe', " : ''}${number === 2 ? "'stdout', " : ''}'ignore', 'inherit'`
  throw outOfRange(name, `${words} or a descriptor`, choice)
}

function toStdio({ stdio: given, input }: Options): SpawnSettings['stdio'] {
  const stdio = given || 'pipe'
  const isWord = typeof stdio === 'string' && ['pipe', 'overlapped', 'ignore', 'inherit'].includes(stdio)
  if (!isWord && !Array.isArray(stdio)) throw invalidValue('options.stdio', 'is invalid', stdio)
  const choices = (isWord ? [stdio, stdio, stdio] : stdio) as readonly Stdio[]
  return Array.from({ length: Math.max(choices.length, 3) }, (_, number) =>
    toDescriptor(number === 0 && input ? 'pipe' : choices[number], number),
  )
}

function toId(name: string, id: unknown): number | null {
  if (isAbsent(id)) return null
  if (typeof id !== 'number' || (id | 0) !== id) throw wrongType(name, 'of type int32', id)
  return id
}

/** Gives `null` for never. */
function toSeconds(name: string, seconds: unknown): number | null {
  return (seconds ?? Infinity) === Infinity ? null : validate.duration(name, seconds)
}

export function toPtySize(columns: unknown, rows: unknown, prefix: string = ''): PtySize {
  return {
    columns: validate.integer(`${prefix}columns`, columns, 1, 0xffff),
    rows: validate.integer(`${prefix}rows`, rows, 1, 0xffff),
  }
}

function toPty({ pty, stdio }: Options): PtySize | null {
  if (isAbsent(pty)) return null
  if ((pty !== true && typeof pty !== 'object') || Array.isArray(pty))
    throw wrongType('options.pty', 'of type boolean or object', pty)
  if (!isAbsent(stdio)) throw invalidValue('options.stdio', 'cannot be given with pty', stdio)
  const { columns, rows } = validate.knownOptions<PtyOptions>(pty === true ? {} : pty!, ['columns', 'rows'])
  return toPtySize(columns ?? 80, rows ?? 24, 'options.pty.')
}

export function toSettings(command: string, args: readonly unknown[], options: Options): SpawnSettings {
  const program = toProgram(command, args, options)
  const cwd = toFolder(options.cwd ?? '')
  const timeout = toSeconds('options.timeout', options.timeout) || null
  const forceKillAfter = toSeconds('options.forceKillAfter', options.forceKillAfter)
  const pty = toPty(options)
  const env = toVariables(options.env || process.env)
  if (pty && !env.some(([name]) => name === 'TERM')) env.push(['TERM', 'xterm-256color'])
  return {
    ...program,
    cwd: cwd || null,
    env,
    stdio: toStdio(options),
    pty,
    uid: toId('options.uid', options.uid),
    gid: toId('options.gid', options.gid),
    detached: Boolean(options.detached),
    windowsHide: Boolean(options.windowsHide),
    timeout,
    killSignal: toKillSignal(options.killSignal ?? 'SIGTERM'),
    forceKillAfter,
    killTree: validate.boolean('options.killTree', options.killTree ?? false),
    waitForPipes: validate.boolean('options.waitForPipes', options.waitForPipes ?? true),
  }
}

/** `null` for what is as `spawn` was told. */
export function toStopSettings(options: StopOptions | undefined): {
  killSignal: number | null
  forceKillAfter: number | null
} {
  const { killSignal = null, forceKillAfter = null } = validate.knownOptions(options, [
    'killSignal',
    'forceKillAfter',
  ])
  return {
    killSignal: killSignal === null ? null : toKillSignal(killSignal),
    forceKillAfter:
      forceKillAfter === null ? null : (toSeconds('options.forceKillAfter', forceKillAfter) ?? Infinity),
  }
}

function toSeparator({ separator, lines }: Options): Separator {
  if (separator === undefined || separator === null) return '\n'
  if (!SEPARATORS.includes(separator))
    throw invalidValue('options.separator', String.raw`must be '\n', '\r' or '\0'`, separator)
  if (!lines) throw invalidValue('options.separator', 'needs the option lines', separator)
  return separator
}

export function toFormat(options: Options): Format {
  const { encoding: given, lines, maxBuffer } = options
  const separator = toSeparator(options)
  const encoding = given && given !== 'buffer' ? given : undefined
  if (encoding !== undefined && !Buffer.isEncoding(encoding)) throw unknownName('encoding', encoding)
  const longest = maxBuffer ?? LONGEST_LINE
  if (typeof longest !== 'number' || !(longest >= 0))
    throw outOfRange('options.maxBuffer', 'a positive number', longest)
  if (!validate.boolean('options.lines', lines ?? false)) return { encoding, lines: undefined }
  if (/^(hex|base64)/i.test(encoding ?? '')) throw invalidValue('options.encoding', 'has no lines', encoding)
  return { encoding, lines: { separator, longest: longest || LONGEST_LINE } }
}

/** `undefined` if the input is left open. */
export function toInput({ input }: Options, { encoding }: Format): Uint8Array | undefined {
  if (typeof input === 'string') return Buffer.from(input, encoding)
  if (!input) return undefined
  if (ArrayBuffer.isView(input)) return new Uint8Array(input.buffer, input.byteOffset, input.byteLength)
  throw wrongType('options.input', 'a string, Buffer, TypedArray or DataView', input)
}
