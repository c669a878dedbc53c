// Usage: precision <setTimeout | nanotimer | blocking | attached> <timers | ticks> <milliseconds> [spin in milliseconds] [cold]
// For timers, each started by the last, prints the median and 99th percentile of the error in µs, and the share that
// was early. For a steady tick, it prints how many came in two seconds, and the same two figures for the gaps between
// them. Last comes the share of a core.
import { createRequire } from 'node:module'

import { EvLoop } from 'libev'

import { contender, cpuTime, elapsed, finish, median, settings } from './measure.mjs'

const [work, period, spin] = [settings[0], Number(settings[1]), Number(settings[2] ?? 0)]
const [WARM_UP, TIMERS, SPAN] = [100, 500, 2e9]

type Schedule = (callback: () => void) => unknown
type NanoTimer = Record<'setTimeout' | 'setInterval', (task: () => void, args: '', delay: string) => void>

const loop = new EvLoop()
loop.spin = spin / 1000

function schedules(milliseconds: number): [once: Schedule, repeatedly: Schedule] {
  if (contender === 'setTimeout')
    return [(task) => setTimeout(task, milliseconds), (task) => setInterval(task, milliseconds)]
  if (contender !== 'nanotimer') {
    const seconds = milliseconds / 1000
    return [(task) => loop.timer(seconds, 0, task), (task) => loop.timer(seconds, seconds, task)]
  }
  const Timer = createRequire(`${process.cwd()}/benchmark/peers/`)(contender) as new () => NanoTimer
  const [timer, delay] = [new Timer(), `${milliseconds * 1000}u`]
  return [(task) => timer.setTimeout(task, '', delay), (task) => timer.setInterval(task, '', delay)]
}

/** Has V8 compile the contender's code, as it does within a minute of such work. */
function compile(done: () => void): void {
  const [CHAINS, LENGTH] = [50, 400]
  let running = CHAINS
  for (let chain = 0; chain < CHAINS; chain++) {
    const [soon] = schedules(1)
    let left = LENGTH
    const next = (): unknown => (--left > 0 ? soon(next) : --running === 0 && done())
    soon(next)
  }
}

const [once, repeatedly] = schedules(period)
/** In microseconds. */
const errors: number[] = []
let [last, began, cpuBefore] = [0, 0, 0]

/** Returns the errors since the warm-up. */
function record(now: number): number {
  if (errors.push((now - last) / 1000 - period * 1000) === WARM_UP) [began, cpuBefore] = [now, cpuTime()]
  return errors.length - WARM_UP
}

function summary(): { spread: number[]; early: number; cpu: number } {
  const [cpu, measured] = [(100 * (cpuTime() - cpuBefore)) / (elapsed() - began), errors.slice(WARM_UP)]
  const sizes = measured.map(Math.abs).sort((a, b) => a - b)
  const early = (100 * measured.filter((error) => error < 0).length) / measured.length
  return { spread: [median(sizes), sizes[Math.ceil(sizes.length * 0.99) - 1]!], early, cpu }
}

function onTimer(): void {
  if (record(elapsed()) === TIMERS) {
    const { spread, early, cpu } = summary()
    finish(...spread, early, cpu)
  }
  last = elapsed()
  once(onTimer)
}

function onTick(): void {
  const now = elapsed()
  const count = record(now)
  last = now
  // Half a period more, so that the last is not lost to its lateness.
  if (count <= 0 || now - began < SPAN + period * 5e5) return
  const { spread, cpu } = summary()
  finish(count - 1, ...spread, cpu)
}

function begin(): void {
  last = elapsed()
  if (work === 'ticks') repeatedly(onTick)
  else once(onTimer)
}

if (contender === 'attached') loop.attach()
if (settings[3] === 'cold') begin()
else compile(begin)
if (contender === 'blocking') loop.run()
