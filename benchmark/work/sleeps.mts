// Usage: sleeps <libev | timers/promises> <at-once | now-and-then>. Prints the CPU time of one, in ns or in µs.
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises'

import { sleep } from 'libev/promises'

import { contender, cpuTime, finish, settings } from './measure.mjs'

const pause =
  contender === 'libev' ? (milliseconds: number): Promise<void> => sleep(milliseconds / 1000) : delay

async function cpuOfOne(count: number, all: (count: number) => Promise<unknown>): Promise<number> {
  await all(count / 10)
  const began = cpuTime()
  await all(count)
  return (cpuTime() - began) / count
}

if (settings[0] === 'at-once')
  finish(await cpuOfOne(100_000, (length) => Promise.all(Array.from({ length }, () => pause(10)))))

// Between two, the program does something else.
const inTurn = async (count: number): Promise<void> => {
  for (let round = 0; round < count; round++)
    await pause(1)
      .then(() => nextTurn())
      .then(() => nextTurn())
}
finish((await cpuOfOne(500, inTurn)) / 1000)
