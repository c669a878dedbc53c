// The property test, as a program: node --expose-gc run.mjs <seed> <number of operations>
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import fc from 'fast-check'

import { OPERATIONS, WAITS, perform, performed } from './operations.mjs'
import { World } from './world.mjs'

const [seed, wanted] = process.argv.slice(2).map(Number)
const names = Object.entries({ ...OPERATIONS, ...WAITS, throw: [3] }).flatMap(([name, [weight]]) =>
  Array(weight).fill(name),
)
const number = fc.noBias(fc.nat(1023))
const operation = fc.tuple(fc.noBias(fc.constantFrom(...names)), number, number)
// Each step is an operation, and those that it leaves for the next callbacks.
const steps = fc.array(fc.tuple(operation, fc.array(operation, { maxLength: 2 })), {
  maxLength: 400,
  size: 'max',
})

const folder = mkdtempSync(join(tmpdir(), 'libev-model-'))
const exitedChild = spawn(
  process.platform === 'win32' ? 'cmd' : 'sh',
  [process.platform === 'win32' ? '/c' : '-c', 'exit'],
  { stdio: 'ignore' },
)
await once(exitedChild, 'exit')

let world
let callbacks = 0
process.on('uncaughtException', (error) => world.excuse(error))

async function play(sequence) {
  world = new World({ folder, exitedChild, perform })
  try {
    for (const [step, later] of sequence) {
      if (world.script.length < 8) world.script.push(...later)
      const [name, a, b] = step
      if (name in WAITS) await WAITS[name][1](world, a, b)
      perform(world, step, false)
      if (world.failure) throw world.failure
    }
  } finally {
    world.end()
    callbacks += world.callbacks
  }
}

try {
  for (let batch = 0; performed.count < wanted; batch++) {
    await fc.assert(fc.asyncProperty(steps, play), {
      seed: seed * 1e6 + batch,
      numRuns: 20,
      includeErrorInReport: true,
    })
  }
  console.log(JSON.stringify({ operations: performed.count, callbacks }))
} catch (error) {
  console.error(error.message, error.cause ?? '')
  process.exitCode = 1
} finally {
  rmSync(folder, { recursive: true })
}
