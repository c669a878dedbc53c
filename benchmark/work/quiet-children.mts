// Usage: quiet-children <among | alone>
// Prints microseconds for a round trip with cat through a merge, which has 400 quiet children too, or none.
import { merge, spawn } from 'libev/sync'

import { contender, elapsed, finish } from './measure.mjs'

const ROUNDS = 20_000

const children = Array.from({ length: contender === 'among' ? 401 : 1 }, () => spawn('cat', { lines: true }))
const all = merge(children)

function time(rounds: number): number {
  const began = elapsed()
  for (let round = 0; round < rounds; round++) {
    children[0]!.write('ping\n')
    all.next()
  }
  return (elapsed() - began) / rounds
}

time(ROUNDS / 5)
const nanoseconds = time(ROUNDS)
all.return()
finish(nanoseconds / 1e3)
