// Starts one more watcher among many of its kind, has it fire alone, and stops it. Prints microseconds.
// Usage: growth <kind> <number of others>
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'

import { Ev, EvLoop, type EvWatcher, socketpair } from 'libev'

import { contender, elapsed, finish, settings } from './measure.mjs'

const loop = new EvLoop()
const folder = mkdtempSync(`${tmpdir()}/libev-`)
process.on('exit', () => rmSync(folder, { recursive: true }))
const gone = spawn('true')
await once(gone, 'exit')

const noop = (): void => {}
const [busy, inner] = [socketpair()[0], new EvLoop()]
inner.idle(noop)
let fired = 0
const count = (): unknown => fired++
const step = (): unknown => loop.run(Ev.RUN_NOWAIT)
/** Where all of a kind fire together by nature, the one is fed. */
const feed = (watcher: EvWatcher): void => {
  watcher.feed(0)
  loop.invokePending()
}

interface Kind {
  quiet(index: number): unknown
  /** Starts a watcher, and has it call `count`. */
  fire(): EvWatcher
}

function kind<Watcher extends EvWatcher>(
  quiet: Kind['quiet'],
  start: () => Watcher,
  cause: (watcher: Watcher) => unknown,
): Kind {
  const fire = (): EvWatcher => {
    const watcher = start()
    cause(watcher)
    return watcher
  }
  return { quiet, fire }
}

const hook = (name: 'idle' | 'prepare' | 'check' | 'fork'): Kind =>
  kind(
    () => loop[name](noop),
    () => loop[name](count),
    feed,
  )

const KINDS: Record<string, Kind> = {
  EvAsync: kind(
    () => loop.async(noop),
    () => loop.async(count),
    (watcher) => {
      watcher.send()
      step()
    },
  ),
  EvPeriodic: kind(
    (index) => loop.periodic(4e9 + index, 0, null, noop),
    () => loop.periodic(1, 0, null, count),
    step,
  ),
  EvSignal: kind(
    () => loop.signal('SIGHUP', noop),
    () => loop.signal('SIGHUP', count),
    feed,
  ),
  EvIdle: hook('idle'),
  EvPrepare: hook('prepare'),
  EvCheck: hook('check'),
  EvFork: hook('fork'),
  EvIo: kind(
    (index) => index % 2 || socketpair().map((fd) => loop.io(fd, Ev.READ, noop)),
    () => loop.io(busy, Ev.WRITE, count),
    step,
  ),
  EvStat: kind(
    (index) => loop.stat(`${folder}/${index}`, 0, noop),
    () => loop.stat(`${folder}/file`, 0, count),
    () => {
      if (fired % 2) rmSync(`${folder}/file`)
      else writeFileSync(`${folder}/file`, '')
      step()
    },
  ),
  EvChild: kind(
    () => loop.child(process.pid, false, noop),
    () => loop.child(gone, false, count),
    step,
  ),
  EvEmbed: kind(
    () => loop.embed(new EvLoop(), noop),
    () => loop.embed(inner, count),
    step,
  ),
}

const { quiet, fire } = KINDS[contender]!
for (let index = 0; index < Number(settings[0]); index++) quiet(index)

/** Microseconds for each of as many as fit into the time. */
function repeat(nanoseconds: number): number {
  const began = elapsed()
  let rounds = 0
  for (; elapsed() - began < nanoseconds; rounds++) {
    const before = fired
    fire().stop()
    if (fired !== before + 1) throw new Error(`It fired ${fired - before} times`)
  }
  return (elapsed() - began) / rounds / 1000
}
repeat(1e8)
finish(repeat(2e8))
