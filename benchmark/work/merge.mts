// Usage: merge <libev | readline> <flood | trickle | memory> [lines of each child]
// Reads the lines of 50 children. Prints nanoseconds for a line of a flood, microseconds of CPU for a line of a
// trickle, or the MiB by which a flood has raised the peak of resident memory.
import { spawn as spawnAsync } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'

import { merge, spawn } from 'libev/sync'

import { contender, cpuTime, elapsed, finish, settings } from './measure.mjs'

const CHILDREN = 50
const LINE = 'a line of sixty characters, as a compiler or a test prints it'
const [work, count = work === 'trickle' ? '200' : '100000'] = settings
const expected = CHILDREN * Number(count)

// Both are cheap enough to leave the time to the reader.
const [command, args] =
  work === 'trickle'
    ? [
        'perl',
        ['-e', `$| = 1; for (1..${count}) { print "${LINE}\\n"; select undef, undef, undef, rand 0.02 }`],
      ]
    : ['sh', ['-c', `yes '${LINE}' | head -n ${count}`]]

let lines = 0
function onLine(line: string): void {
  if (line.length === LINE.length) lines++
}

function withMerge(): void {
  const children = Array.from({ length: CHILDREN }, () =>
    spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], lines: true }),
  )
  for (const event of merge(children)) if (event.type === 'stdout') onLine(event.data)
}

/** With events, which are faster than readline's iterator. */
function withReadline(): Promise<unknown> {
  const ends = Array.from({ length: CHILDREN }, () => {
    const child = spawnAsync(command, args, { stdio: ['ignore', 'pipe', 'pipe'] })
    for (const input of [child.stdout, child.stderr])
      createInterface({ input, crlfDelay: Infinity }).on('line', onLine)
    return once(child, 'close')
  })
  return Promise.all(ends)
}

const peak = (): number => process.resourceUsage().maxRSS / 1024
const [began, cpuBefore, peakBefore] = [elapsed(), cpuTime(), peak()]
await (contender === 'libev' ? withMerge() : withReadline())
if (lines !== expected) throw new Error(`${lines} lines came, of ${expected}`)
if (work === 'memory') finish(peak() - peakBefore)
finish(work === 'trickle' ? (cpuTime() - cpuBefore) / lines / 1e3 : (elapsed() - began) / lines)
