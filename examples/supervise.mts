// Keeps a program running. SIGHUP restarts it; SIGINT and SIGTERM end both it and the supervisor, the second time by force.
// Install: npm install tsx
// Run: node --import tsx supervise.mts <program> [arguments]
import { type ChildProcess, spawn } from 'node:child_process'

import { Ev, EvChild, EvSignal, EvTimer } from 'libev'

const [program = 'true', ...args] = process.argv.slice(2)
let child: ChildProcess | undefined
let afterExit: 'pause' | 'restart' | 'quit' = 'pause'
let quitAt: number | undefined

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
  afterExit = then
  if (child?.kill('SIGTERM') && !gracePeriod.isActive) {
    gracePeriod.set(5, 0)
    gracePeriod.start()
  }
}

function restart(): void {
  if (quitAt === undefined) endChild('restart')
}

function quit(): void {
  if (quitAt === undefined) {
    quitAt = performance.now()
    pause.stop()
    endChild('quit')
  } else if (performance.now() - quitAt > 500) {
    // Not sooner: under `npm start` one Ctrl-C can arrive twice.
    child?.kill('SIGKILL')
  }
}

new EvSignal('SIGHUP', restart).unref()
new EvSignal('SIGINT', quit).unref()
new EvSignal('SIGTERM', quit).unref()

launch()
await Ev.runAsync()
