// Runs a job on a cron schedule. After a sleep or a clock change, a job that is overdue runs once, and none runs twice.
// Install: npm install tsx croner
// Run: node --import tsx cron.mts [pattern] [number of runs]
import { Cron } from 'croner'
import { Ev, EvPeriodic } from 'libev'

const schedule = new Cron(process.argv[2] ?? '*/5 * * * *')
let runsLeft = Number(process.argv[3] ?? Infinity)

const NEVER = Number.MAX_VALUE
/** A clock that goes back by more than this was wrong, and the schedule follows it. */
const LONGEST_CORRECTION = 3 * 3600
let lastRun = -Infinity

function nextRun(_: unknown, now: number): number {
  const after = lastRun > now && lastRun - now < LONGEST_CORRECTION ? lastRun : now
  const date = schedule.nextRun(new Date(after * 1000))
  return date ? date.getTime() / 1000 : NEVER
}

new EvPeriodic(0, 0, nextRun, (watcher) => {
  lastRun = Ev.now()
  console.log(`job ran at ${new Date().toISOString()}`)
  if (--runsLeft === 0 || watcher.at() === NEVER) watcher.stop()
})

Ev.attach()
