// Keeps a program running. SIGHUP restarts it; SIGINT and SIGTERM end both it and the supervisor.
// Install: npm install tsx
// Run: node --import tsx supervise.mts <program> [arguments]
import { type ChildProcess, spawn } from 'node:child_process'

import { Ev, EvChild, EvSignal, EvTimer } from 'libev'

const [program = 'true', ...args] = process.argv.slice(2)
let child: ChildProcess | undefined
let afterExit: 'pause' | 'restart' | 'quit' = 'pause'

const pause = EvTimer.createStopped(1, 0, launch)
const gracePeriod = EvTimer.createStopped(5, 0, () => child?.kill('SIGKILL'))

function launch(): void {
  afterExit = 'pause'
  child = spawn(program, args, { stdio: 'inherit' }).on('error', (error) =>
    console.log(`failed: ${error.message}`),
  )
  // The program may be missing for a moment, as during an upgrade.
  if (child.pid === undefined) {
    child = undefined
    return pause.start()
  }
  console.log(`started ${child.pid}`)
  new EvChild(child, false, (watcher) => {
    console.log(`ended with ${watcher.signalCode ?? watcher.exitCode}`)
    watcher.stop()
    gracePeriod.stop()
    child = undefined
    if (afterExit === 'restart') launch()
    else if (afterExit === 'pause') pause.start()
  })
}

function endChild(then: 'restart' | 'quit'): void {
  if (afterExit !== 'quit') afterExit = then
  if (then === 'quit') pause.stop()
  if (!child?.kill('SIGTERM')) return
  gracePeriod.set(5, 0)
  gracePeriod.start()
}

new EvSignal('SIGHUP', () => endChild('restart')).unref()
new EvSignal('SIGINT', () => endChild('quit')).unref()
new EvSignal('SIGTERM', () => endChild('quit')).unref()

launch()
await Ev.runAsync()
