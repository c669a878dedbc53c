// Another process answers each byte, so the loop waits before every event. Prints the CPU time of one, in µs.
// Usage: events <attached | thread>
import { spawn } from 'node:child_process'

import { Ev, EvIo, socketpair, tryRead, tryWrite } from 'libev'

import { contender, cpuTime, finish } from './measure.mjs'

const [WARM_UP, EVENTS] = [3000, 20_000]
const [[near, far], byte] = [socketpair(), Buffer.alloc(1)]
spawn('cat', { stdio: [far, far, 'inherit'] })
let [events, began] = [0, 0]

new EvIo(near, Ev.READ, () => {
  tryRead(near, byte)
  if (++events === WARM_UP) began = cpuTime()
  if (events === WARM_UP + EVENTS) finish((cpuTime() - began) / 1000 / EVENTS)
  // From outside the loop's turn, which would else go on polling.
  setImmediate(tryWrite, near, byte)
}).start()
process.env.LIBEV_WAIT = contender
Ev.attach()
tryWrite(near, byte)
