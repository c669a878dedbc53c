// One loop watches a pipe, a child process, a signal, a file, a timer and the wall clock.
// Install: npm install tsx
// Run: node --import tsx tour.mts
import { spawn } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import {
  Ev,
  EvChild,
  EvIo,
  EvPeriodic,
  EvSignal,
  EvStat,
  EvTimer,
  type EvWatcher,
  closeFd,
  pipe,
  tryRead,
  tryWrite,
} from 'libev'

const began = Ev.time()

/** Prints an event, and stops its watcher. The run ends when all have stopped. */
function report(watcher: EvWatcher, event: string): void {
  console.log(`${((Ev.time() - began) * 1000).toFixed(1).padStart(6)} ms  ${event}`)
  watcher.stop()
}

const [reader, writer] = pipe()
new EvIo(reader, Ev.READ, (watcher) => {
  const buffer = Buffer.alloc(64)
  report(watcher, `pipe      read "${buffer.subarray(0, tryRead(reader, buffer) ?? 0)}"`)
})

const child = spawn(process.execPath, ['-e', 'process.exit(7)'], { stdio: 'ignore' })
new EvChild(child, false, (watcher) => report(watcher, `child     exited with ${watcher.exitCode}`))

new EvSignal('SIGHUP', (watcher) => report(watcher, `signal    number ${watcher.signum}`))

const folder = mkdtempSync(join(tmpdir(), 'libev-'))
const file = join(folder, 'note')
new EvStat(file, 0, (watcher) => report(watcher, `file      has ${watcher.attr()?.size} bytes`))

new EvPeriodic(0, 0.5, null, (watcher) => report(watcher, `periodic  at ${new Date().toISOString()}`))

new EvTimer(0.1, 0, (watcher) => {
  report(watcher, 'timer     writes to the pipe and the file, and sends a signal')
  tryWrite(writer, 'hello')
  writeFileSync(file, 'changed')
  if (process.platform === 'win32') Ev.feedSignal('SIGHUP')
  else process.kill(process.pid, 'SIGHUP')
})

Ev.run()

console.log(`Done after ${Ev.iteration()} iterations.`)
closeFd(reader)
closeFd(writer)
rmSync(folder, { recursive: true })
