// The mock clock drives the real scheduler: a random program's firings come in the same order under both clocks.
import fc from 'fast-check'
import { Ev, EvLoop } from 'libev'
import { mockClock } from 'libev/testing'

import { test } from '../support/test.mjs'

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

async function underMock(plans, isBlocking) {
  const clock = mockClock()
  const advance = (loop) => [loop.attach(), clock.advance(1e5)][1]
  return play(plans, 60, isBlocking ? (loop) => loop.run() : advance).finally(() => clock.restore())
}

/** A run in which the machine was late says nothing about the order, and is repeated more slowly. */
async function forReal(plans, isBlocking) {
  for (let slot = 0.0006; slot < 1; slot *= 1.5) {
    const run = await play(plans, slot, (loop) => (isBlocking ? loop.run() : loop.runAsync()))
    if (run.wasPunctual) return run
  }
  throw new Error('No real run was on time')
}

test('a program fires in the same order under the mock clock as under the real one', async (t) => {
  let firings = 0
  const property = fc.asyncProperty(
    fc.array(plan, { minLength: 2, maxLength: 5 }),
    fc.boolean(),
    async (plans, isBlocking) => {
      const [mocked, real] = [await underMock(plans, isBlocking), await forReal(plans, isBlocking)]
      firings += real.log.length
      if (!mocked.wasPunctual || `${mocked.log}` !== `${real.log}`)
        throw new Error(`mock: ${mocked.log}\nreal: ${real.log}`)
    },
  )
  await fc.assert(property, { seed: Number(process.env.LIBEV_TEST_SEED ?? 1), numRuns: 40 })
  t.true(firings > 200, `${firings} firings`)
})
