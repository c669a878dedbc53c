// A spin is seen in the system calls that do not sleep. How precise it is, the benchmark shows.
import { readFileSync } from 'node:fs'

import { Ev, tryWrite } from 'libev'
import * as promises from 'libev/promises'
import * as sync from 'libev/sync'

import { clock, noop, openPair } from '../support/fixtures.mjs'
import { everyAttachedMode, everyMode, newLoop, test, testWith } from '../support/test.mjs'

const SPIN = 0.02

/** How often this thread has gone to sleep. */
const naps = () =>
  Number(/^voluntary_ctxt_switches:\s*(\d+)/m.exec(readFileSync('/proc/thread-self/status'))[1])

/** The naps of each of several waits, fewest first. */
async function napCounts(wait) {
  const counts = []
  for (let round = 0; round < 8; round++) {
    const before = naps()
    await wait()
    counts.push(naps() - before)
  }
  return counts.sort((a, b) => a - b)
}

/** A thread may also sleep for the garbage collector. */
const fewestNaps = async (wait) => (await napCounts(wait))[0]
/** A thread that is held up may find its wait over before it could sleep. */
const usualNaps = async (wait) => (await napCounts(wait))[4]

everyMode('with a spin, timers and periodics fire once and never early', async (t, { loop, run }) => {
  const [began, at, log] = [clock(), Ev.time() + 0.04, []]
  loop.spin = SPIN
  loop.timer(0.03, 0, () => log.push(clock() - began >= 0.03))
  loop.periodic(at, 0, null, () => log.push(Ev.time() >= at))
  await run()
  t.deepEqual([log, loop.spin], [[true, true], SPIN])
})

everyMode(
  'a loop does not sleep within its spin, and does before it',
  async (t, { loop, run }) => {
    const wait = (seconds) => () => {
      loop.timer(seconds, 0, noop)
      return run()
    }
    loop.attach()
    loop.spin = SPIN
    t.is(await fewestNaps(wait(0.01)), 0)
    t.true((await usualNaps(wait(0.04))) > 0)
    loop.spin = 0
    t.true((await usualNaps(wait(0.01))) > 0)
  },
  'counts of context switches',
  'native speed',
)

for (const [name, { sleep, until }] of Object.entries({ promises, sync })) {
  testWith('counts of context switches', 'native speed')(
    `sleep and until of ${name} take a spin, for that one wait`,
    async (t) => {
      for (const wait of [sleep, (seconds, options) => until(Ev.time() + seconds, options)]) {
        const began = clock()
        t.is(await fewestNaps(() => wait(0.01, { spin: SPIN })), 0)
        t.true(clock() - began >= 0.0799)
        t.true((await usualNaps(() => wait(0.01))) > 0)
      }
    },
  )

  test(`sleep and until of ${name} refuse a bad spin`, async (t) => {
    const codes = {
      ERR_OUT_OF_RANGE: [-1, 0.021, Number.NaN, Infinity],
      ERR_INVALID_ARG_TYPE: ['0', {}, true],
    }
    for (const [code, spins] of Object.entries(codes))
      for (const spin of spins)
        for (const wait of [sleep, until])
          await t.throwsAsync(async () => wait(0, { spin }), { code, message: /"options.spin"/ })
  })
}

everyAttachedMode("the loop's and Node's own events go on during a spin", async (t, { loop, run }) => {
  const [[near, far], seen] = [openPair(t), []]
  loop.spin = SPIN
  // Always within the spin, until Node has had its turns.
  const timer = loop.timer(0.01, 0.01, noop)
  loop.io(near, Ev.READ, (io) => {
    seen.push('io')
    io.stop()
    timer.stop()
  })
  setTimeout(() => {
    seen.push('Node')
    tryWrite(far, 'x')
  }, 2)
  await run()
  t.deepEqual(seen, ['Node', 'io'])
})

test('a spin is 0 at first, and a bad one changes nothing', (t) => {
  const loop = newLoop(t)
  t.throws(() => (loop.spin = 0.021), { code: 'ERR_OUT_OF_RANGE' })
  t.is(loop.spin, 0)
})
