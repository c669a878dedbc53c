// Plays orders of steps with SIGHUP, and writes a line for each: node player.mjs <mode> <file of orders> <first>
// In the mode `control` a watcher is one more `process.on` listener, and each signal is delivered before the next step.
import { readFileSync, readdirSync, writeSync } from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { Ev, EvLoop } from 'libev'
import { sleep } from 'libev/sync'

const [mode, file, first] = process.argv.slice(2)
const SIGNAL = 'SIGHUP'
const loop = new EvLoop()
if (mode === 'attached') loop.attach()

const turns = () => nextTurn().then(nextTurn).then(nextTurn)
const isCaught = () =>
  (BigInt(`0x${/SigCgt:\s*(\w+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]}`) & 1n) === 1n
const countDescriptors = () => readdirSync('/proc/self/fd').length

function listen(listener) {
  process.on(SIGNAL, listener)
  return { stop: () => process.off(SIGNAL, listener) }
}

function block() {
  try {
    if (mode === 'sync') sleep(0)
  } catch (error) {
    if (error.code !== 'EINTR') throw error
  }
  loop.run(Ev.RUN_NOWAIT)
}

/** Each entry of `heard` is the step that started a watcher or listener, and for a listener, whether it was alone. */
async function play(order) {
  const [heard, present] = [[], {}]
  let raisedAt
  const end = (role) => (present[role] = void present[role]?.stop())
  const note = (from, isAlone) =>
    heard.push({ from, isAlone, raisedAt: mode === 'control' ? raisedAt : undefined })
  const steps = {
    watch: (at) =>
      (present.watcher ??= mode === 'control' ? listen(() => note(at)) : loop.signal(SIGNAL, () => note(at))),
    listen: (at) => (present.listener ??= listen(() => note(at, process.listenerCount(SIGNAL) === 1))),
    unwatch: () => end('watcher'),
    unlisten: () => end('listener'),
    raise: (at) => [(raisedAt = at), process.kill(process.pid, SIGNAL)],
    block,
  }
  for (const [at, step] of order.entries()) {
    steps[step](at)
    if (mode === 'control' && step === 'raise') await turns()
  }
  await turns()
  block()
  Object.keys(present).forEach(end)
  return { heard, isCaught: isCaught() }
}

// So that the loop has all that it keeps.
await play(['watch', 'block'])
await turns()
const descriptors = countDescriptors()
for (const order of JSON.parse(readFileSync(file, 'utf8')).slice(Number(first))) {
  const outcome = await play(order)
  await turns()
  writeSync(1, `${JSON.stringify({ ...outcome, leftBehind: countDescriptors() - descriptors })}\n`)
}
loop.close()
