/** A program in work/ with its arguments, or the C peer. In every case, less is better. */
export type Command = readonly string[]

export interface Comparison {
  title: string
  unit: string
  ours: Command
  peer?: { name: string; command: Command }
}

export interface Series {
  title: string
  unit: string
  sizes: number[]
  lines: Record<string, (size: number) => Command>
}

/** Contenders that each give several figures. The first of a group is the peer of the others. */
export interface Panel {
  title: string
  columns: [name: string, unit: string][]
  /** The column that has a ratio, and its name in the chart. */
  compared: [column: number, name: string]
  groups: Record<string, Record<string, Command>>
}

/** One program, which takes the contender's name and then `settings`. */
function versus(
  title: string,
  unit: string,
  program: string,
  ours: string,
  name: string,
  ...settings: string[]
): Comparison {
  const command = name === 'C' ? ['relay', ...settings] : [program, name, ...settings]
  return { title, unit, ours: [program, ours, ...settings], peer: { name, command } }
}

const timers = (title: string, unit: string, mode: string, ...settings: string[]): Comparison =>
  versus(title, unit, 'timers', mode, 'setTimeout', ...settings)

const sockets = (title: string, mode: string, name: string, sizes = ['1', '1']): Comparison =>
  versus(title, 'µs', 'sockets', mode, name, ...sizes)

/** What programs do all day comes first. */
export const COMPARISONS: Comparison[] = [
  timers('create and cancel a timer beside another', 'ns', 'attached', 'cancel-beside-another'),
  timers('the same, one in each turn of the loop', 'ns', 'attached', 'cancel-next-turn'),
  timers('create and fire 1M together, attached (CPU)', 'ns', 'attached', 'fire-together'),
  timers('create and fire 1M spread, attached (CPU)', 'ns', 'attached', 'fire-spread'),
  timers('create, re-arm at random, cancel 300,000', 'ns', 'attached', 'rearm-at-random', '300000'),
  versus('100,000 sleeps at once (CPU)', 'ns', 'sleeps', 'libev', 'timers/promises', 'at-once'),
  versus('one sleep now and then (CPU)', 'µs', 'sleeps', 'libev', 'timers/promises', 'now-and-then'),
  versus('40-byte writes to a socket', 'ns', 'writes', 'createFdStream', 'net.Socket', 'socket'),
  versus('40-byte writes to a pipe', 'ns', 'writes', 'createFdStream', 'net.Socket', 'pipe'),
  versus('write of one line to a pipe, synchronously', 'ns', 'sync-writes', 'libev', 'fs.writeSync'),
  versus('reading a pipe, a KiB', 'ns', 'stream', 'createFdStream', 'net.Socket'),
  sockets('ping-pong, attached', 'attached', 'net.Socket'),
  versus('start a child and read it, synchronously', 'ms', 'child', 'libev', 'spawnSync', 'whole'),
  versus('start a child and read it, synchronously', 'ms', 'child', 'libev', 'sync-child-process', 'whole'),
  versus('the same, with killTree and timeout', 'ms', 'child', 'libev', 'spawnSync', 'tree'),
  versus('the same, in a process that holds 1 GiB', 'ms', 'child', 'libev', 'spawnSync', 'tree', '1024'),
  versus('start a child and await it, holding 1 GiB', 'ms', 'await-child', 'libev', 'child_process', 'time'),
  versus(
    "the same: the longest stall of Node's loop",
    'ms',
    'await-child',
    'libev',
    'child_process',
    'stall',
  ),
  versus('200 commands of 500 lines, four at a time', 'ms', 'pool', 'libev', 'child_process'),
  versus('200 commands of 500 lines, four at a time', 'ms', 'pool', 'libev', 'execa'),
  versus('a flood through a pty, a KiB', 'µs', 'pty', 'libev', 'node-pty'),
  versus(
    'round trip with a child, synchronously',
    'µs',
    'child',
    'libev',
    'sync-child-process',
    'round-trip',
  ),
  versus('round trip in a merge, among 400 quiet children', 'µs', 'quiet-children', 'among', 'alone'),
  versus('lines of 50 children, a flood', 'ns', 'merge', 'libev', 'readline', 'flood'),
  versus('lines of 50 children, a trickle (CPU)', 'µs', 'merge', 'libev', 'readline', 'trickle'),
  sockets('ping-pong, waiting on a thread', 'thread', 'attached'),
  versus('one event at a time, waiting on a thread (CPU)', 'µs', 'events', 'thread', 'attached'),
  timers('create and cancel a lone timer', 'ns', 'blocking', 'cancel'),
  timers('create, re-arm, cancel 1M, spread', 'ns', 'blocking', 'rearm'),
  timers('create and fire 1M together, blocking (CPU)', 'ns', 'blocking', 'fire-together'),
  timers('create and fire 1M spread, blocking (CPU)', 'ns', 'blocking', 'fire-spread'),
  timers('memory a timer, spread', 'B', 'blocking', 'memory'),
  timers('memory a timer, all one delay', 'B', 'blocking', 'memory-same-delay'),
  sockets('ping-pong, attached', 'attached', 'epoll'),
  sockets('ping-pong, blocking', 'blocking', 'C'),
  sockets('100 active of 5,000 pairs, blocking', 'blocking', 'C', ['5000', '100']),
  { title: "require('libev')", unit: 'ms', ours: ['load', 'libev'] },
  { title: "require('libev/sync')", unit: 'ms', ours: ['load', 'libev/sync'] },
]

const precision = (
  work: string,
  period: string,
  peer: string,
  ...others: string[]
): Record<string, Command> => {
  const lines: Record<string, [string, ...string[]]> = {
    [peer]: ['setTimeout'],
    nanotimer: ['nanotimer'],
    attached: ['attached'],
    blocking: ['blocking'],
    'attached, spin 0.5 ms': ['attached', '0.5'],
    'the same, before V8 has compiled it': ['attached', '0.5', 'cold'],
    'blocking, spin 0.5 ms': ['blocking', '0.5'],
    'attached, spin 0.2 ms': ['attached', '0.2'],
  }
  const command = ([name, ...spin]: [string, ...string[]]): Command => [
    'precision',
    name,
    work,
    period,
    ...spin,
  ]
  return Object.fromEntries([peer, ...others].map((name) => [name, command(lines[name]!)]))
}

const errorAt = (period: string, ...others: string[]): Record<string, Command> =>
  precision('timers', period, 'setTimeout', 'attached', ...others)

export const PANELS: Panel[] = [
  {
    title: "A timer's error",
    columns: [
      ['median', 'µs'],
      ['99th percentile', 'µs'],
      ['early', '%'],
      ['CPU', '%'],
    ],
    compared: [0, 'median error'],
    groups: {
      '2 ms': errorAt('2'),
      '3 ms': errorAt(
        '3',
        'blocking',
        'attached, spin 0.5 ms',
        'the same, before V8 has compiled it',
        'blocking, spin 0.5 ms',
        'nanotimer',
      ),
      '10 ms': errorAt('10'),
      '2.5 ms, which Node cuts to 2': errorAt('2.5'),
    },
  },
  {
    title: 'A steady tick',
    columns: [
      ['ticks, of 2,000', ''],
      ['median jitter', 'µs'],
      ['99th percentile', 'µs'],
      ['CPU', '%'],
    ],
    compared: [1, 'jitter'],
    groups: {
      '1 kHz': precision(
        'ticks',
        '1',
        'setInterval',
        'attached',
        'blocking',
        'attached, spin 0.2 ms',
        'nanotimer',
      ),
    },
  },
]

const amongIdle =
  (mode: string, ...backend: string[]) =>
  (size: number) => ['sockets', mode, `${size / 2 + 1}`, '1', ...backend]
const amongTimers = (mode: string) => (size: number) => ['timers', mode, 'rearm-among', `${size}`]
const reading = (name: string) => (size: number) => ['merge', name, 'memory', `${size}`]
const amongItsKind = (...kinds: string[]): Series['lines'] =>
  Object.fromEntries(kinds.map((kind) => [kind, (size: number) => ['growth', kind, `${size}`]]))

export const SERIES: Series[] = [
  {
    title: 'A hop, by idle descriptors',
    unit: 'µs',
    sizes: [100, 1000, 10_000],
    lines: {
      'epoll, blocking': amongIdle('blocking'),
      'epoll, attached': amongIdle('attached'),
      'select, blocking': amongIdle('blocking', 'select'),
      'select, attached': amongIdle('attached', 'select'),
    },
  },
  {
    title: 'Re-arming a timer, by active timers',
    unit: 'ns',
    sizes: [10_000, 100_000, 1_000_000],
    lines: { EvTimer: amongTimers('blocking'), setTimeout: amongTimers('setTimeout') },
  },
  {
    title: 'Peak memory for the lines of 50 children, by lines of each',
    unit: 'MiB',
    sizes: [10_000, 100_000, 1_000_000],
    lines: { merge: reading('libev'), readline: reading('readline') },
  },
  {
    title: 'Start, event and stop, by watchers of its kind',
    unit: 'µs',
    sizes: [1000, 10_000, 100_000],
    lines: amongItsKind('EvAsync', 'EvPeriodic', 'EvSignal', 'EvIdle', 'EvPrepare', 'EvCheck', 'EvFork'),
  },
  {
    title: 'The same, for kinds that take kernel objects',
    unit: 'µs',
    sizes: [100, 1000, 10_000],
    lines: amongItsKind('EvIo', 'EvStat', 'EvChild', 'EvEmbed'),
  },
]
