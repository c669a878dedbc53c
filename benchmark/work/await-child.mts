// Usage: await-child <libev | child_process> <time | stall>
// In a process that holds 1 GiB, starts children one after the other, and awaits the output and the exit of each.
// Prints milliseconds for a child, or the median of the longest time that Node's loop was held up during one.
import { spawn as nodeSpawn } from 'node:child_process'
import { once } from 'node:events'

import { spawn } from 'libev/promises'

import { contender, elapsed, finish, holdMemory, median, settings } from './measure.mjs'

const ROUNDS = 50

async function runOnce(): Promise<void> {
  let length = 0
  if (contender === 'libev') {
    for await (const event of spawn('echo', ['hello']))
      if (event.type === 'stdout') length += event.data.length
  } else {
    const child = nodeSpawn('echo', ['hello'])
    child.stdout.on('data', (chunk: Buffer) => (length += chunk.length))
    await once(child, 'close')
  }
  if (length !== 6) throw new Error(`${length} bytes came`)
}

/** The longest gap between two immediates, of which one is always waiting. */
async function longestStall(): Promise<number> {
  let [last, longest] = [elapsed(), 0]
  const note = (): void => {
    longest = Math.max(longest, elapsed() - last)
    last = elapsed()
  }
  let immediate = setImmediate(function again() {
    note()
    immediate = setImmediate(again)
  })
  await runOnce()
  note()
  clearImmediate(immediate)
  return longest
}

holdMemory(1024)
for (let round = 0; round < ROUNDS / 5; round++) await runOnce()
if (settings[0] === 'stall') {
  const stalls: number[] = []
  for (let round = 0; round < ROUNDS; round++) stalls.push(await longestStall())
  finish(median(stalls) / 1e6)
}
const began = elapsed()
for (let round = 0; round < ROUNDS; round++) await runOnce()
finish((elapsed() - began) / ROUNDS / 1e6)
