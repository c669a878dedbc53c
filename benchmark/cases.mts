/** A program in work/ with its arguments, or the C peer. In every case, less is better. */
export type Command = readonly string[]

export interface Comparison {
  title: string
  unit: string
  ours: Command
  peer?: { name: string; command: Command }
  /** The least that the peer's figure over ours should be. */
  target?: number
}

export interface Series {
  title: string
  unit: string
  sizes: number[]
  lines: Record<string, (size: number) => Command>
}

function timers(
  title: string,
  unit: string,
  workload: string,
  target?: number,
  mode = 'blocking',
): Comparison {
  const peer = { name: 'setTimeout', command: ['timers', 'setTimeout', workload] }
  return { title, unit, ours: ['timers', mode, workload], peer, ...(target && { target }) }
}

function sockets(title: string, mode: string, name: string, target: number, sizes = ['1', '1']): Comparison {
  const command = name === 'C' ? ['relay', ...sizes] : ['sockets', name, ...sizes]
  return { title, unit: 'µs', ours: ['sockets', mode, ...sizes], peer: { name, command }, target }
}

export const COMPARISONS: Comparison[] = [
  timers('create and cancel a timer', 'ns', 'cancel', 1.5),
  timers('the same, beside another of its delay', 'ns', 'cancel-beside-another'),
  timers('create, re-arm, cancel 1M, spread', 'ns', 'rearm', 2.5),
  timers('create and fire 1M, together (CPU)', 'ns', 'fire-together', 1),
  timers('create and fire 1M, spread (CPU)', 'ns', 'fire-spread', 2),
  timers('fire 1M together, attached (CPU)', 'ns', 'fire-together', undefined, 'attached'),
  timers('fire 1M spread, attached (CPU)', 'ns', 'fire-spread', undefined, 'attached'),
  timers('memory a timer, spread', 'B', 'memory', 1 / 0.7),
  timers('memory a timer, all one delay', 'B', 'memory-same-delay'),
  timers('error of a 2.5 ms timer, blocking', 'µs', 'error', 4),
  timers('error of a 2.5 ms timer, attached', 'µs', 'error', 4, 'attached'),
  timers('share of them early, blocking', '%', 'early'),
  timers('share of them early, attached', '%', 'early', undefined, 'attached'),
  timers('CPU for each of them, blocking', 'µs', 'wait-cpu'),
  timers('CPU for each of them, attached', 'µs', 'wait-cpu', undefined, 'attached'),
  sockets('ping-pong, attached', 'attached', 'net.Socket', 1.1),
  sockets('ping-pong, attached', 'attached', 'epoll', 2.5),
  sockets('ping-pong, blocking', 'blocking', 'C', 1 / 1.5),
  sockets('100 active of 5,000 pairs, blocking', 'blocking', 'C', 1 / 1.5, ['5000', '100']),
  {
    title: 'createFdStream on a pipe, a KiB',
    unit: 'ns',
    ours: ['stream', 'createFdStream'],
    peer: { name: 'net.Socket', command: ['stream', 'net.Socket'] },
    target: 1,
  },
  { title: "require('libev')", unit: 'ms', ours: ['load', 'libev'] },
  { title: "require('libev/promises')", unit: 'ms', ours: ['load', 'libev/promises'] },
]

const amongIdle = (mode: string) => (size: number) => ['sockets', mode, `${size / 2 + 1}`, '1']
const amongTimers = (mode: string) => (size: number) => ['timers', mode, 'rearm-among', `${size}`]

export const SERIES: Series[] = [
  {
    title: 'A hop, by idle descriptors',
    unit: 'µs',
    sizes: [100, 1000, 10_000],
    lines: { 'epoll, blocking': amongIdle('blocking'), 'epoll, attached': amongIdle('attached') },
  },
  {
    title: 'Re-arming a timer, by active timers',
    unit: 'ns',
    sizes: [10_000, 100_000, 1_000_000],
    lines: { EvTimer: amongTimers('blocking'), setTimeout: amongTimers('setTimeout') },
  },
]
