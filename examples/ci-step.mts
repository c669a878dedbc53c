// Runs commands side by side as one CI step, and prefixes their lines. At the timeout and on Ctrl-C, a command's
// whole tree is asked to end, and has 5 seconds to clean up. A later Ctrl-C ends it at once.
// The status is that of the first to fail: 124 for a timeout, and 128 more than a signal's number.
// Install: npm install tsx
// Run: node --import tsx ci-step.mts [seconds] ['npm run lint' 'npm test' 'npm run build']
import { constants } from 'node:os'

import { merge, spawn, write } from 'libev/sync'

const [limit = '600', ...given] = process.argv.slice(2)
const commands = given.length > 0 ? given : ['node --version', 'npm --version', 'git --version']
const SILENCE = 30

let status = 0
let interruptedAt: number | undefined
const statusOf = (signal: NodeJS.Signals): number => 128 + constants.signals[signal]

function print(line: string): void {
  try {
    write(1, `${line}\n`, { restart: true })
  } catch {
    // The reader has gone, as `tee` does on Ctrl-C. Throwing would kill the commands in the middle of their cleanup.
    status ||= 1
    all.stop()
  }
}

// They run inside the blocking calls below, which then go on. Ctrl-C itself does not reach a tree.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => {
    status = statusOf(signal)
    interruptedAt ??= performance.now()
    // Under `npm run` one Ctrl-C can arrive twice, so only a later one counts as the second.
    const isSecond = performance.now() - interruptedAt > 500
    all.stop(isSecond ? { forceKillAfter: 0 } : {})
  })
}

const children = commands.map((command) =>
  spawn(command, {
    shell: true,
    stdio: ['ignore', 'pipe', 'stdout'],
    lines: true,
    timeout: Number(limit),
    forceKillAfter: 5,
    killTree: true,
  }),
)
using all = merge(children, { restart: true })

for (let step; !(step = all.next({ timeout: SILENCE })).done;) {
  const event = step.value
  if (event.type === 'timeout') {
    print(`nothing has been written for ${SILENCE} s`)
    continue
  }
  const prefix = `[${children.indexOf(event.child) + 1}]`
  if (event.type !== 'exit') print(`${prefix} ${event.data}`)
  else if (interruptedAt === undefined) {
    const { exitCode, signalCode, timedOut } = event
    status ||= timedOut ? 124 : signalCode ? statusOf(signalCode) : (exitCode ?? 1)
    print(`${prefix} ${timedOut ? 'timed out' : `ended with ${signalCode ?? exitCode}`}`)
  }
}
process.exitCode = status
