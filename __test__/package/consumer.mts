// Never run: it must compile, and each line under @ts-expect-error must not.
import type { ChildProcess } from 'node:child_process'
import type { FileHandle } from 'node:fs/promises'
import type { Socket } from 'node:net'
import type { Duplex } from 'node:stream'

import {
  Ev,
  EvAsync,
  EvChild,
  EvEmbed,
  EvIo,
  EvLoop,
  EvPeriodic,
  EvSignal,
  EvStat,
  EvTimer,
  EvWatcher,
  getTerminal,
  pipe,
  setTerminal,
} from 'libev'
import {
  changes,
  createFdStream,
  drained,
  exited,
  readable,
  sleep,
  spawn,
  ticks,
  until,
} from 'libev/promises'
import * as sync from 'libev/sync'
import { mockClock } from 'libev/testing'

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...proof: Same<Actual, Expected> extends true ? [] : [never]): void
}
declare const [child, socket, file]: [ChildProcess, Socket, FileHandle]
const noop = () => {}

const timer = new EvTimer(1, 0, (w) => typeOf(w.data.id).is<number>(), { id: 1 })
typeOf(timer).is<EvTimer<{ id: number }>>()
timer.setCallback((w, revents) => typeOf([w.remaining, w.data.id, revents]).is<number[]>())
typeOf(timer.unref()).is<EvTimer<{ id: number }>>()
typeOf(EvTimer.createStopped(1, 0, (w) => typeOf(w.data).is<string>(), 'text' as string)).is<
  EvTimer<string>
>()

using loop = new EvLoop(Ev.FLAG_NOENV | Ev.BACKEND_POLL, { name: 'mine' })
typeOf(loop.data.name).is<string>()
loop.periodic(
  0,
  0,
  (w, now) => now + w.data.step,
  (w) => typeOf(w).is<EvPeriodic<{ step: number }>>(),
  { step: 5 },
)
loop.child(child, false, (w) => typeOf(w.signalCode).is<NodeJS.Signals | null>())
loop.stat('.', 0, (w) => typeOf(w.attr()?.mtime).is<number | undefined>())
const byName: EvStat = new EvStat('.', 0, (w: EvStat) => typeOf(w.path).is<string>())
byName.set(new URL('file:///'), 0)
typeOf(new EvStat<number>(new URL('file:///'), 0, noop, 1).path).is<string>()
loop.stat(Buffer.from('.'), 0, (w) => typeOf(w.path).is<Buffer>())
loop.signal('SIGRTMIN+1', noop)
loop.embed(new EvLoop(), null).setCallback(null)
export const all: EvWatcher[] = [
  timer,
  ...[pipe()[0], socket, file, process.stdin].map((fd) => loop.io(fd, Ev.READ, noop)),
]
EvAsync.send(loop.async(noop).handle)
loop.once(null, 0, 1, (revents) => typeOf(revents).is<number>()).stop()
for (const event of sync.spawn('ls', ['-l'], { stdio: ['ignore', 'pipe', 2], timeout: 1 })) {
  if (event.type === 'exit') typeOf(event.exitCode).is<number | null>()
  else if (event.type !== 'timeout') typeOf(event.data).is<Buffer>()
}
await using server = spawn('npm start', {
  shell: true,
  lines: true,
  separator: '\r',
  pty: { rows: 9 },
  ref: false,
})
for await (const event of server.iterator({ destroyOnReturn: false }))
  if (event.type !== 'exit') typeOf(event.data).is<string>()
for await (const event of spawn('ls')) typeOf(event.type).is<'stdout' | 'stderr' | 'exit'>()
typeOf((await server.next({ timeout: 1 })).value?.type).is<
  'stdout' | 'stderr' | 'exit' | 'timeout' | undefined
>()
typeOf(await server.stop({ forceKillAfter: 1 })).is<sync.ExitEvent>()
typeOf((await exited(server)).exitCode).is<number | null>()
const pool = sync.merge<sync.SyncChild<string>>([])
pool.add(sync.spawn('ls', { lines: true }))
// @ts-expect-error its data is not text
pool.add(sync.spawn('ls'))
// @ts-expect-error only a blocking call is restarted
spawn('ls', { restart: true })
typeOf(sync.read(0, Buffer.alloc(1), { timeout: 1 })).is<number | null>()
typeOf(Ev.run()).is<boolean>()
typeOf(await Ev.runAsync({ signal: AbortSignal.abort() })).is<boolean>()

typeOf((await exited(child)).exitCode).is<number | null>()
for await (const time of ticks(1, { offset: 0.5, ref: false })) typeOf(time).is<number>()
for await (const { attr } of changes('.')) typeOf(attr?.size).is<number | undefined>()
export const stream: Duplex = createFdStream(0, { autoClose: false })
typeOf(setTerminal(file, { dtr: false, break: true }).restore()).is<void>()
typeOf(getTerminal(file).cts).is<boolean | undefined>()
typeOf(await drained(file, { timeout: 1 })).is<void>()
typeOf(sync.drained(file)).is<boolean>()

// @ts-expect-error the check itself can fail
typeOf(1).is<string>()
// @ts-expect-error no such field in the data
new EvTimer(1, 0, (w) => w.data.name, { id: 1 })
// @ts-expect-error repeat is missing
new EvTimer(1, noop)
// @ts-expect-error a hidden argument
new EvTimer(1, 0, noop, null, 0, undefined)
// @ts-expect-error a timer has no descriptor
new EvTimer(1, 0, (w) => w.fd)
// @ts-expect-error a path is no descriptor
new EvIo('/dev/null', Ev.READ, noop)
// @ts-expect-error an input cannot be set
setTerminal(file, { cts: true })
// @ts-expect-error no such signal
new EvSignal('SIGNOPE', noop)
// @ts-expect-error reschedule must return a number
new EvPeriodic(0, 0, () => new Date(), noop)
// @ts-expect-error trace is a boolean
new EvChild(1, 0, noop)
// @ts-expect-error the path may be missing
new EvStat('.', 0, (w) => w.attr().size)
// @ts-expect-error a watcher is no loop
new EvEmbed(timer, null)
// @ts-expect-error abstract
new EvWatcher()
// @ts-expect-error read-only
timer.isActive = false
// @ts-expect-error read-only
Ev.READ = 2
// @ts-expect-error the data keeps its type
timer.data = 'text'
// @ts-expect-error flags are a number
Ev.run('once')
// @ts-expect-error no such signal
Ev.feedSignal('HUP')
// @ts-expect-error seconds are a number
await sleep('1s')
// @ts-expect-error a date is no string
mockClock({ now: 'tomorrow' })
// @ts-expect-error only a time can be spun for
await readable(0, { spin: 0.001 })
// @ts-expect-error a date is no string
await until('tomorrow')
// @ts-expect-error no such option
await readable(0, { timeOut: 1 })
