// The mock clock drives the real scheduler: a random program's firings come in the same order under both clocks.
import fc from 'fast-check'
import { Ev, EvLoop, closeFd, socketpair, tryRead, tryWrite } from 'libev'
import { sleep } from 'libev/promises'
import { mockClock, restoreClock } from 'libev/testing'

import { test } from '../support/test.mjs'
import { immediates } from './helpers.mjs'

const STEPS = 12

/** What a watcher is, and what its callback does. Times are counted in steps. */
const { plan } = fc.letrec((tie) => ({
  plan: fc.record({
    kind: fc.constantFrom('timer', 'periodic', 'rescheduled'),
    after: fc.integer({ min: 1, max: 6 }),
    repeat: fc.integer({ min: 0, max: 3 }),
    priority: fc.integer({ min: -2, max: 2 }),
    stops: fc.option(fc.nat(20)),
    putsOff: fc.option(fc.nat(20)),
    starts: fc.oneof({ maxDepth: 2 }, fc.constant([]), fc.array(tie('plan'), { maxLength: 2 })),
  }),
}))

/**
 * Gives the firings, and whether each came within its slot. Every watcher has a slot of its own in each step, since
 * the real clock decides ties by chance.
 */
async function play(plans, slot, drive) {
  const [loop, log, watchers] = [new EvLoop(), [], []]
  const [origin, slots] = [Ev.time(), 8]
  const timeOf = (step, id) => origin + (step * slots + id) * slot
  let wasPunctual = true

  const start = ({ kind, after, repeat, priority, stops, putsOff, starts }, now) => {
    const id = watchers.length
    if (id === slots) return
    const own = { step: now + after, interval: repeat * slots * slot }
    const fire = (watcher) => {
      const { step } = own
      wasPunctual &&= Math.abs(Ev.time() - timeOf(step, id)) < slot / 2
      // One that is late could be overtaken and stopped, and so never show that it was.
      wasPunctual &&= watchers.every((other) => other.watcher === watcher || !other.isOverdue())
      // The rest of a late run would say nothing, and on a slow machine it takes long.
      if (!wasPunctual) loop.stop()
      log.push(`${id} at ${step}`)
      own.step += repeat
      if (repeat === 0 || own.step > STEPS) watcher.stop()
      for (const next of starts) start(next, step)
      if (putsOff !== null) watchers[putsOff % watchers.length].putOff(step + 2)
      if (stops !== null) watchers[stops % watchers.length].watcher.stop()
    }
    const at = () => timeOf(own.step, id)
    const next = (_, time) => (time < at() - slot / 2 ? at() : at() + (own.interval || 1e3))
    const watcher = {
      timer: () => loop.timer(at() - Ev.time(), own.interval, fire, null, priority),
      periodic: () => loop.periodic(at(), 0, null, (self) => again(self), null, priority),
      rescheduled: () => loop.periodic(0, 0, next, fire, null, priority),
    }[kind]()
    const again = (self) => {
      self.set(at() + own.interval, 0)
      self.start()
      fire(self)
    }
    const putOff = (step) => {
      if (kind !== 'timer' || !watcher.isActive || step > STEPS) return
      own.step = step
      watcher.set(at() - Ev.time(), own.interval)
    }
    const isOverdue = () => (watcher.isActive || watcher.isPending) && Ev.time() > at()
    watchers.push({ watcher, putOff, isOverdue })
  }

  for (const first of plans) start(first, 0)
  await drive(loop)
  loop.close()
  return { log, wasPunctual }
}

let isMocked = false

/** In real time it spins, since a sleep may end far too late. */
function takeTime(seconds) {
  if (isMocked) return Ev.sleep(seconds)
  const end = Ev.time() + seconds
  while (Ev.time() < end);
}

/** Each passes `seconds` in its own way, and then calls `done`. Most never let the loop rest meanwhile. */
const WORK = {
  sleeps: (loop, seconds, done) => loop.timer(seconds, 0, done),
  'polls a timer'(loop, seconds, done) {
    const alarm = loop.timer(seconds, 0, () => {})
    loop.timer(0, 0, (timer) => (alarm.isActive ? timer.start() : done()))
  },
  'polls the time'(loop, seconds, done) {
    const end = Ev.time() + seconds
    // At a lower priority the other tasks would starve it.
    loop.idle((idle) => Ev.time() >= end && done(idle.stop()), null, Ev.MAXPRI)
  },
  'overruns its period'(loop, seconds, done, slot) {
    const timer = loop.timer(0, slot / 200, () => takeTime(slot / 100))
    loop.timer(seconds, 0, () => done(timer.stop()))
  },
  'writes in every iteration'(loop, seconds, done) {
    const [[near, far], buffer] = [socketpair(), Buffer.alloc(64)]
    const writer = loop.io(near, Ev.WRITE, () => tryWrite(near, 'x'))
    const reader = loop.io(far, Ev.READ, () => tryRead(far, buffer))
    loop.timer(seconds, 0, () => {
      for (const watcher of [writer, reader]) watcher.stop()
      for (const fd of [near, far]) closeFd(fd)
      done()
    })
  },
}

/** These need Node's loop. */
const ASYNC_WORK = {
  async 'polls with sleep(0)'(loop, seconds, done) {
    const alarm = loop.timer(seconds, 0, () => {})
    while (alarm.isActive) await sleep(0)
    done()
  },
  async 'writes in every turn'(loop, seconds, done) {
    const [[near, far], buffer] = [socketpair(), Buffer.alloc(64)]
    const reader = loop.io(far, Ev.READ, () => tryRead(far, buffer))
    for (const alarm = loop.timer(seconds, 0, () => {}); alarm.isActive; await immediates(1))
      tryWrite(near, 'x')
    reader.stop()
    for (const fd of [near, far]) closeFd(fd)
    done()
  },
  async 'has immediates between two sleeps'(_, seconds, done) {
    await sleep(seconds / 2)
    await immediates(5)
    await sleep(seconds / 2)
    done()
  },
}

const SLOTS = 6

/** Each task works until a slot of its own, and then in another way for `SLOTS` more. */
function tasksOf(work) {
  const kind = fc.constantFrom(...Object.keys(work))
  const task = fc.record({ end: fc.integer({ min: 1, max: SLOTS }), first: kind, second: kind })
  return fc.uniqueArray(task, { minLength: 2, maxLength: 4, selector: ({ end }) => end })
}

/** As `play`. */
async function playTasks(tasks, slot, drive) {
  const [loop, log, work] = [new EvLoop(), [], { ...WORK, ...ASYNC_WORK }]
  const [origin, keepalive] = [Ev.time(), loop.async(() => {})]
  let wasPunctual = true
  const note = (end) => {
    wasPunctual &&= Math.abs(Ev.time() - origin - end * slot) < slot / 2
    if (log.push(end) === 2 * tasks.length) keepalive.stop()
  }
  for (const { end, first, second } of tasks) {
    const goOn = () => {
      note(end)
      work[second](loop, SLOTS * slot, () => note(end + SLOTS), slot)
    }
    work[first](loop, end * slot, goOn, slot)
  }
  await drive(loop)
  loop.close()
  return { log, wasPunctual }
}

async function underMock(player, program, isBlocking) {
  const clock = mockClock()
  isMocked = true
  const advance = (loop) => {
    loop.attach()
    return clock.advance(1e5)
  }
  return player(program, 60, isBlocking ? (loop) => loop.run() : advance).finally(() => {
    restoreClock()
    isMocked = false
  })
}

/**
 * A run in which the machine was late says nothing about the order, and is repeated more slowly.
 * Every other run has an idle watcher, which keeps the loop from sleeping, and so from oversleeping.
 */
async function forReal(player, program, isBlocking) {
  for (let attempt = 0; attempt < 20; attempt++) {
    const run = await player(program, 0.0006 * 1.5 ** attempt, (loop) => {
      if (attempt % 2 === 1) loop.idle(() => {}).unref()
      return isBlocking ? loop.run() : loop.runAsync()
    })
    if (run.wasPunctual) return run
  }
  throw new Error('No real run was on time')
}

/** `cases` gives a program, and whether it is run blocking. Returns how many events were compared. */
async function compareClocks(player, cases, numRuns) {
  let events = 0
  const property = fc.asyncProperty(cases, async (settings) => {
    const [mocked, real] = [await underMock(player, ...settings), await forReal(player, ...settings)]
    events += real.log.length
    if (!mocked.wasPunctual || `${mocked.log}` !== `${real.log}`)
      throw new Error(`mock: ${mocked.log}\nreal: ${real.log}`)
  })
  await fc.assert(property, {
    seed: Number(process.env.LIBEV_TEST_SEED ?? 1),
    numRuns,
    includeErrorInReport: true,
  })
  return events
}

test('a program fires in the same order under the mock clock as under the real one', async (t) => {
  const plans = fc.array(plan, { minLength: 2, maxLength: 5 })
  const firings = await compareClocks(play, fc.tuple(plans, fc.boolean()), 40)
  t.true(firings > 200, `${firings} firings`)
})

test('so does one that polls, overruns, keeps writing or uses immediates', async (t) => {
  const blocking = fc.tuple(tasksOf(WORK), fc.constant(true))
  const attached = fc.tuple(tasksOf({ ...WORK, ...ASYNC_WORK }), fc.constant(false))
  const ends = await compareClocks(playTasks, fc.oneof(blocking, attached, attached), 20)
  t.true(ends >= 20 * 4, `${ends} ends`)
})
