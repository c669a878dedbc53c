// Usage: pool <libev | child_process | execa>
// Runs 200 commands of 500 lines, four at a time, and reads the lines of both outputs. Prints milliseconds for all.
import { spawn as nodeSpawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'

import { spawn } from 'libev/promises'

import { contender, elapsed, finish } from './measure.mjs'
import { importPeer } from './peer.mjs'

interface Execa {
  execa(command: string, args: string[], options: object): Promise<{ stdout: string[]; stderr: string[] }>
}

const [COMMANDS, LINES, AT_A_TIME] = [200, 500, 4]
const [command, args] = ['seq', ['-f', 'line %g of what a compiler or a test prints', `${LINES}`]]
const stdio: ['ignore', 'pipe', 'pipe'] = ['ignore', 'pipe', 'pipe']
const peer = contender === 'execa' ? await importPeer<Execa>('execa') : undefined

let lines = 0
function onLine(line: string): void {
  if (line.startsWith('line')) lines++
}

async function withLibev(): Promise<void> {
  for await (const event of spawn(command, args, { stdio, lines: true }))
    if (event.type !== 'exit') onLine(event.data)
}

/** With events, which are faster than readline's iterator. */
async function withReadline(): Promise<void> {
  const child = nodeSpawn(command, args, { stdio })
  for (const input of [child.stdout, child.stderr])
    createInterface({ input, crlfDelay: Infinity }).on('line', onLine)
  await once(child, 'close')
}

/** It collects the lines, which is faster than its iterator. */
async function withExeca(): Promise<void> {
  const { stdout, stderr } = await peer!.execa(command, args, { stdio, lines: true })
  for (const line of [...stdout, ...stderr]) onLine(line)
}

const runOne = contender === 'libev' ? withLibev : peer ? withExeca : withReadline
let started = 0
async function work(): Promise<void> {
  while (started++ < COMMANDS) await runOne()
}

const began = elapsed()
await Promise.all(Array.from({ length: AT_A_TIME }, work))
if (lines !== COMMANDS * LINES) throw new Error(`${lines} lines came`)
finish((elapsed() - began) / 1e6)
