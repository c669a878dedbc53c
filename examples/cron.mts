// Runs a job on a cron schedule. After a sleep or a clock change, a job that is overdue runs once.
// Usage: cron [pattern] [number of runs]
import { Cron } from 'croner'
import { Ev, EvPeriodic } from 'libev'

const schedule = new Cron(process.argv[2] ?? '*/5 * * * *')
let runsLeft = Number(process.argv[3] ?? Infinity)

const NEVER = Number.MAX_VALUE

function nextRun(_: unknown, now: number): number {
  const date = schedule.nextRun(new Date(now * 1000))
  return date ? date.getTime() / 1000 : NEVER
}

new EvPeriodic(0, 0, nextRun, (watcher) => {
  console.log(`job ran at ${new Date().toISOString()}`)
  if (--runsLeft === 0 || watcher.at() === NEVER) watcher.stop()
})

Ev.attach()
