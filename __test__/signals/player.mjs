// Plays orders of steps with SIGHUP, and writes a line for each: node player.mjs <mode> <file of orders> <first> <second copy>
// In the mode `control` a watcher is one more `process.on` listener, and each signal is delivered before the next step.
import { readFileSync, readdirSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { sleep } from 'libev/sync'

const [mode, file, first, copy] = process.argv.slice(2)
const { Ev, EvLoop } = createRequire(import.meta.url)(mode === 'two copies' ? copy : 'libev')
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

/** Returns whether it was interrupted. */
function block() {
  try {
    if (mode === 'sync' || mode === 'two copies') sleep(0)
    return false
  } catch (error) {
    if (error.code !== 'EINTR') throw error
    return true
  } finally {
    loop.run(Ev.RUN_NOWAIT)
  }
}

/** Each entry of `heard` is the step that started a watcher or listener, and for a listener, whether it was alone. */
async function play(order) {
  const [heard, interrupted, present] = [[], [], {}]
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
    raise: (at) => {
      raisedAt = at
      process.kill(process.pid, SIGNAL)
    },
    block: (at) => block() && interrupted.push(at),
  }
  for (const [at, step] of order.entries()) {
    steps[step](at)
    if (mode === 'control' && step === 'raise') await turns()
  }
  await turns()
  block()
  Object.keys(present).forEach(end)
  return { heard, interrupted, isCaught: isCaught() }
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
