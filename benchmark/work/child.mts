// Usage: child <libev | spawnSync | sync-child-process> <whole | tree | round-trip> [MiB to hold]
// Prints milliseconds for starting a child and reading it to its end, or microseconds for a round trip with cat.
// A tree is a whole child with `killTree` and `timeout`.
import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'

import { spawn } from 'libev/sync'

import { contender, elapsed, finish, holdMemory, settings } from './measure.mjs'

interface Child extends Iterator<unknown> {
  write(text: string): void
}

interface PeerPackage {
  SyncChildProcess: new (
    command: string,
    args: string[],
  ) => Iterator<unknown> & { stdin: Pick<Child, 'write'> }
}

function starter(): (command: string, args: string[]) => Child {
  if (contender !== 'sync-child-process') return spawn
  const { SyncChildProcess } = createRequire(`${process.cwd()}/benchmark/peers/`)(contender) as PeerPackage
  return (command, args) => {
    const child = new SyncChildProcess(command, args)
    return Object.assign(child, { write: (text: string) => child.stdin.write(text) })
  }
}

/** Nanoseconds for each, after a fifth as many to warm up. */
function time(rounds: number, action: () => unknown): number {
  for (let round = 0; round < rounds / 5; round++) action()
  const began = elapsed()
  for (let round = 0; round < rounds; round++) action()
  return (elapsed() - began) / rounds
}

const start = starter()
if (settings[0] === 'tree') {
  const mebibytes = Number(settings[1] ?? 0)
  holdMemory(mebibytes)
  const runOnce = (): unknown =>
    contender === 'spawnSync'
      ? spawnSync('echo', ['hello'], { timeout: 60_000 })
      : [...spawn('echo', ['hello'], { killTree: true, timeout: 60 })]
  finish(time(mebibytes > 0 ? 50 : 300, runOnce) / 1e6)
}
if (settings[0] === 'whole') {
  const runOnce = (): unknown => {
    if (contender === 'spawnSync') return spawnSync('echo', ['hello'])
    for (const child = start('echo', ['hello']); !child.next().done;);
  }
  finish(time(contender === 'sync-child-process' ? 20 : 300, runOnce) / 1e6)
}
const cat = start('cat', [])
finish(
  time(10_000, () => {
    cat.write('ping\n')
    cat.next()
  }) / 1e3,
)
