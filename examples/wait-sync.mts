// Waits for input with a timeout, synchronously: for prompts, hooks and other code that cannot await.
// Usage: wait-sync [seconds]
import { readSync } from 'node:fs'

import { Ev, EvLoop } from 'libev'

/** Blocks until `fd` can be read, or `seconds` have passed. Returns whether it can. */
function waitForInput(fd: number, seconds: number): boolean {
  using loop = new EvLoop()
  let isReady = false
  loop.io(fd, Ev.READ, () => (isReady = true))
  loop.timer(seconds, 0, () => {})
  loop.run(Ev.RUN_ONCE)
  return isReady
}

if (waitForInput(0, Number(process.argv[2] ?? 5))) {
  const buffer = Buffer.alloc(1024)
  console.log(`read: ${buffer.toString('utf8', 0, readSync(0, buffer)).trim()}`)
} else {
  console.log('timed out')
}
