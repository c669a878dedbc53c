// Usage: timers <setTimeout | blocking | attached> <workload> [count]
import { Ev, EvTimer } from 'libev'

import { contender, cpuTime, elapsed, finish, scatter, settings } from './measure.mjs'

const [workload = '', count = 1e6] = [settings[0], Number(settings[1] ?? 1e6)]

/** Delays are in milliseconds. Only one of the two is ever used in a process, so V8 inlines it. */
interface Timers<Timer> {
  start(delay: number, callback: () => void): Timer
  /** A timer that `rearm` can put off by its delay. */
  startTimeout(delay: number, callback: () => void): Timer
  rearm(timer: Timer): void
  cancel(timer: Timer): void
}

const node: Timers<NodeJS.Timeout> = {
  start: (delay, callback) => setTimeout(callback, delay),
  startTimeout: (delay, callback) => setTimeout(callback, delay),
  rearm: (timer) => timer.refresh(),
  cancel: (timer) => clearTimeout(timer),
}

const ours: Timers<EvTimer> = {
  start: (delay, callback) => new EvTimer(delay / 1000, 0, callback),
  startTimeout(delay, callback) {
    const seconds = delay / 1000
    return new EvTimer(seconds, seconds, callback)
  },
  rearm: (timer) => timer.again(),
  cancel: (timer) => timer.stop(),
}

const timers: Timers<unknown> = contender === 'setTimeout' ? node : ours
const noop = (): void => {}
/** Whole milliseconds, which suit setTimeout best. */
const spreadOver = (span: number, index: number): number => 1 + Math.floor(scatter(index) * span)
const TEN_MINUTES = 600_000

function createAndCancel(): void {
  const repeat = (times: number): void => {
    for (let index = 0; index < times; index++) timers.cancel(timers.start(5000, noop))
  }
  for (let round = 0; round < 20; round++) repeat(10_000)
  const began = elapsed()
  repeat(3e6)
  finish((elapsed() - began) / 3e6)
}

/** A request's timeout, which outlasts a poll. */
function cancelInNextTurn(): void {
  const [WARM_UP, TURNS] = [20_000, 200_000]
  let [turns, began] = [0, 0]
  const turn = (timer: unknown): void => {
    timers.cancel(timer)
    if (++turns === WARM_UP) began = elapsed()
    if (turns === WARM_UP + TURNS) finish((elapsed() - began) / TURNS)
    setImmediate(turn, timers.start(5000, noop))
  }
  timers.start(5000, noop)
  turn(timers.start(5000, noop))
}

function rearmAll(pick: (index: number) => number): void {
  const began = elapsed()
  const all: unknown[] = []
  for (let index = 0; index < count; index++)
    all.push(timers.startTimeout(spreadOver(TEN_MINUTES, index), noop))
  for (let index = 0; index < count; index++) timers.rearm(all[pick(index)])
  for (const timer of all) timers.cancel(timer)
  finish((elapsed() - began) / count)
}

function fireAll(delayOf: (index: number) => number): void {
  const began = cpuTime()
  let left = count
  const onTime = (): void => {
    if (--left === 0) finish((cpuTime() - began) / count)
  }
  for (let index = 0; index < count; index++) timers.start(delayOf(index), onTime)
}

/** Resident memory, so that what lies outside V8's heap counts too. */
function memory(delayOf: (index: number) => number): void {
  const resident = (): number => {
    for (let round = 0; round < 3; round++) globalThis.gc!()
    const { rss, heapTotal, heapUsed } = process.memoryUsage()
    return rss - heapTotal + heapUsed
  }
  timers.cancel(timers.start(1, noop))
  const before = resident()
  for (let index = 0; index < count; index++) timers.start(delayOf(index), noop)
  finish((resident() - before) / count)
}

/** One timer's re-arming among `count` others. */
function rearmAmong(): void {
  const all = Array.from({ length: count }, (_, index) =>
    timers.startTimeout(spreadOver(TEN_MINUTES, index), noop),
  )
  const repeat = (times: number): void => {
    for (let index = 0; index < times; index++) timers.rearm(all[Math.floor(scatter(index) * count)])
  }
  repeat(1e5)
  const began = elapsed()
  repeat(1e6)
  finish((elapsed() - began) / 1e6)
}

const workloads: Record<string, () => void> = {
  cancel: createAndCancel,
  'cancel-beside-another'() {
    timers.start(5000, noop)
    createAndCancel()
  },
  'cancel-next-turn': cancelInNextTurn,
  rearm: () => rearmAll((index) => index),
  'rearm-at-random': () => rearmAll((index) => Math.floor(scatter(index) * count)),
  'rearm-among': rearmAmong,
  'fire-together': () => fireAll(() => 1),
  'fire-spread': () => fireAll((index) => spreadOver(2000, index)),
  memory: () => memory((index) => spreadOver(TEN_MINUTES, index)),
  'memory-same-delay': () => memory(() => TEN_MINUTES),
}

if (contender === 'attached') Ev.attach()
workloads[workload]!()
if (contender === 'blocking') Ev.run()
