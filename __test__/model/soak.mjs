// Watchers, loops, Workers and children come and go; memory, descriptors and threads must stay flat.
// Usage: npm run test:soak [-- minutes]. Linux only.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { text } from 'node:stream/consumers'
import { Worker } from 'node:worker_threads'

import { Ev, EvLoop, pipe } from 'libev'
import { createFdStream, exited, sleep, ticks } from 'libev/promises'

const SAMPLES = 40
const seconds = Number(process.argv[2] ?? 10) * 60
const folder = mkdtempSync(`${tmpdir()}/libev-soak-`)
const stop = (watcher) => watcher.stop()
const totals = { rounds: 0, watchers: 0, workers: 0 }

const WORKER = `
  const { Ev, EvSignal, EvStat, EvTimer } = require(${JSON.stringify(createRequire(import.meta.url).resolve('libev'))})
  const { parentPort, workerData } = require('node:worker_threads')
  new EvSignal('SIGHUP', () => {})
  new EvStat('.', 0, () => {})
  new EvTimer(0, 0.001, () => parentPort.postMessage(0))
  Ev[workerData]()`

async function round(number) {
  const [loop, inner] = [new EvLoop([1, 2, 4][number % 3]), new EvLoop()]
  const child = spawn('true', { stdio: 'ignore' })
  const [reader, writer] = pipe().map((fd) => createFdStream(fd))
  const embed = loop.embed(inner)
  inner.timer(0, 0, () => embed.stop())
  loop.child(child, true, stop)
  loop.signal('SIGUSR2', stop)
  loop.stat(`${folder}/file`, 0, stop)
  loop.async(stop).send()
  loop.periodic(0, 0, (_, now) => now, stop)
  loop.io(writer.fd, Ev.WRITE, stop)
  for (let index = 0; index < 500; index++) loop.timer(index * 1e-6, 0, stop, { index })
  appendFileSync(`${folder}/file`, 'x')
  process.kill(process.pid, 'SIGUSR2')
  await (number % 2 ? loop.run() : loop.runAsync())
  writer.end('x')
  await Promise.all([text(reader), exited(child), sleep(1e-4), once(reader, 'close')])
  for await (const _ of ticks(1e-4)) break
  // Every other pair of loops is left to the garbage collector.
  if (number % 4 < 2) [loop, inner].forEach((it) => it.close())
  if (number % 10 === 0) {
    const worker = new Worker(WORKER, { eval: true, workerData: number % 20 ? 'run' : 'attach' })
    await once(worker, 'message')
    await worker.terminate()
    totals.workers++
  }
  if (number % 50 === 0) globalThis.gc()
  totals.watchers += 511
}

async function sample() {
  for (let pass = 0; pass < 3; pass++) {
    await new Promise((resolve) => setTimeout(resolve, 20))
    globalThis.gc()
  }
  const { rss, heapUsed } = process.memoryUsage()
  const [descriptors, threads] = ['fd', 'task'].map((name) => readdirSync(`/proc/self/${name}`).length)
  return {
    rssMiB: +(rss / 2 ** 20).toFixed(1),
    heapMiB: +(heapUsed / 2 ** 20).toFixed(1),
    descriptors,
    threads,
  }
}

const samples = []
while (samples.length < SAMPLES) {
  while (performance.now() < ((samples.length + 1) * seconds * 1000) / SAMPLES) await round(totals.rounds++)
  console.log(JSON.stringify(samples[samples.push(await sample()) - 1]))
}
rmSync(folder, { recursive: true })

// The first quarter is for caches and allocators to fill.
const most = (name, quarter) =>
  Math.max(...samples.slice((quarter * SAMPLES) / 4, ((quarter + 1) * SAMPLES) / 4).map((it) => it[name]))
console.log(JSON.stringify(totals))
for (const [name, slack] of Object.entries({ rssMiB: 8, heapMiB: 1, descriptors: 0, threads: 0 })) {
  console.log(`${name}: ${[0, 1, 2, 3].map((quarter) => most(name, quarter)).join(', ')} at most, by quarter`)
  assert.ok(most(name, 3) <= most(name, 1) + slack, `${name} grew`)
}
