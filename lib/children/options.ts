import type { Descriptor } from '../descriptors.js'
import type { Signal } from '../watchers/signal.js'

/** Node's options take `null` for "not given". */
type Optional<Value> = Value | null | undefined

/** A signal's number, or its name in either case. */
export type KillSignal = Signal | Lowercase<NodeJS.Signals>

/**
 * What one of the child's descriptors is. `null` is `'pipe'` for the first three, and else `'ignore'`.
 * `'stdout'`, as the third, sends errors where the output goes.
 */
export type Stdio = Optional<'pipe' | 'overlapped' | 'ignore' | 'inherit' | 'stdout' | Descriptor>

/** The size of a pty, in characters. */
export interface PtyOptions {
  /** Default: 80. */
  columns?: Optional<number>
  /** Default: 24. */
  rows?: Optional<number>
}

/** The options that both kinds of child have, apart from the form of their output. */
export interface CommonOptions {
  /** The child's working folder. Default: ours. */
  cwd?: Optional<string | URL>
  /** Its whole environment, whose `PATH` is searched for the command. Default: `process.env`. */
  env?: Optional<NodeJS.ProcessEnv>
  /** One for each of its descriptors, or a word for the first three. Default: `'pipe'`. */
  stdio?: Optional<'pipe' | 'overlapped' | 'ignore' | 'inherit' | readonly Stdio[]>
  /** Runs it in a new session, on a new pty, in place of `stdio`. All output is `'stdout'`. Not on Windows. */
  pty?: Optional<boolean | PtyOptions>
  /** All of its input: `write` and then `end`. */
  input?: Optional<string | NodeJS.ArrayBufferView>
  /** Has the system's shell, or this one, read the command and the arguments, joined by spaces and not escaped. */
  shell?: Optional<boolean | string>
  /** The name that the program sees as its own. Default: the command. */
  argv0?: Optional<string>
  /** The user that it runs as. Not on Windows. */
  uid?: Optional<number>
  /** The group that it runs as. Not on Windows. */
  gid?: Optional<number>
  /** Starts it in a session of its own; on Windows, without a console, and free to outlive this process. */
  detached?: Optional<boolean>
  /** On Windows, hides its window. */
  windowsHide?: Optional<boolean>
  /** On Windows, leaves the arguments unquoted. */
  windowsVerbatimArguments?: Optional<boolean>
  /** Seconds after which it gets `killSignal`. Default, and with 0: never. */
  timeout?: Optional<number>
  /** Default: `'SIGTERM'`. */
  killSignal?: Optional<KillSignal>
  /** Seconds from `killSignal` to `SIGKILL`. Default: 5 for `stop()`, and never for `timeout` and `kill()`. */
  forceKillAfter?: Optional<number>
  /** Whether the timeout, `kill()`, `stop()`, `return()` and the end of this process reach its descendants too. */
  killTree?: Optional<boolean>
  /** With `false`, the exit is reported though another process holds the pipes. Default: `true`. */
  waitForPipes?: Optional<boolean>
  /** With `lines`, the most bytes in a line: a longer one comes in pieces. Default: 64 MiB. */
  maxBuffer?: Optional<number>
}

export type Separator = '\n' | '\r' | '\0'

export interface FormatOptions {
  /** Gives `data` as a string, and splits no character. It is also that of `input`. */
  encoding?: Optional<BufferEncoding | 'buffer'>
  /** Gives one line in each event, as a string without its ending. */
  lines?: Optional<boolean>
  /** With `lines`. `'\0'` splits only at NUL, and `'\r'` at a lone carriage return too. Default: `'\n'`. */
  separator?: Optional<Separator>
}

interface AsBytes extends FormatOptions {
  encoding?: Optional<'buffer'>
  lines?: Optional<false>
}

type AsText = FormatOptions & ({ encoding: BufferEncoding } | { lines: true })

/** The options that make a child's `data` a `OutputData`: a `Buffer`, a `string`, or either. */
export type Formatted<OutputData extends Buffer | string> = [OutputData] extends [Buffer]
  ? AsBytes
  : [OutputData] extends [string]
    ? AsText
    : FormatOptions

/** @internal */
export const OPTION_NAMES: readonly (keyof (CommonOptions & FormatOptions))[] = [
  'argv0',
  'cwd',
  'detached',
  'encoding',
  'env',
  'forceKillAfter',
  'gid',
  'input',
  'killSignal',
  'killTree',
  'lines',
  'maxBuffer',
  'pty',
  'separator',
  'shell',
  'stdio',
  'timeout',
  'uid',
  'waitForPipes',
  'windowsHide',
  'windowsVerbatimArguments',
]

export interface StopOptions {
  /** The signal that asks the child to end. Default: that of `spawn`, or else `'SIGTERM'`. */
  killSignal?: Optional<KillSignal>
  /** Seconds after which what is left gets `SIGKILL`. Default: that of `spawn`, or else 5. */
  forceKillAfter?: Optional<number>
}
