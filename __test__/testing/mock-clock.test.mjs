// mockClock. A test that waited for real would take days.
import { writeFileSync } from 'node:fs'

import { Ev, EvTimer, tryWrite } from 'libev'
import { changes, readable, sleep, spawn, ticks, until } from 'libev/promises'
import * as sync from 'libev/sync'
import { mockClock, restoreClock } from 'libev/testing'

import {
  clock as realClock,
  noop,
  openPair,
  programCommand,
  resultOf,
  root,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { everyAttachedMode, everyMode, newLoop, test, testWith } from '../support/test.mjs'
import { DAY, HOUR, START, mock, since } from './helpers.mjs'

test('time stands still at the given moment, and is real again afterwards', async (t) => {
  const loop = newLoop(t)
  const clock = mock(t, new Date(START * 1000))
  await new Promise((resolve) => setTimeout(resolve, 5))
  t.deepEqual([Ev.time(), Ev.now(), loop.now(), newLoop(t).now()], [START, START, START, START])
  clock[Symbol.dispose]()
  t.true(Math.abs(Ev.time() - Date.now() / 1000) < 5 && Math.abs(loop.now() - Date.now() / 1000) < 5)
})

test('without a time it stops at the real one', (t) => {
  const [before, clock] = [Ev.time(), mockClock()]
  const stopped = [Ev.time(), Ev.time()]
  clock.restore()
  t.true(stopped[0] === stopped[1] && stopped[0] >= before - 1e-5 && stopped[0] <= Ev.time() + 1e-5)
})

everyAttachedMode('advance fires each at its own time, up to and including the end', async (t, { loop }) => {
  const [clock, log] = [mock(t), []]
  const note = (name) => () => log.push([name, since(), loop.now() - START])
  loop.attach()
  loop.timer(DAY + 0.001, 0, note('late'))
  loop.timer(DAY, 0, note('end'))
  loop.timer(7 * HOUR, 10 * HOUR, note('repeating'))
  loop.periodic(START + 8 * HOUR, 0, null, note('periodic'))
  loop.timer(0, 0, note('now'))
  await clock.advance(DAY)
  const times = [0, 7 * HOUR, 8 * HOUR, 17 * HOUR, DAY]
  const names = ['now', 'repeating', 'periodic', 'repeating', 'end']
  t.deepEqual(
    log,
    names.map((name, index) => [name, times[index], times[index]]),
  )
})

test('a chain of sleeps goes on: a day of backoff', async (t) => {
  const [clock, attempts] = [mock(t), []]
  const controller = new AbortController()
  const retrying = (async () => {
    for (let delay = 1; ; delay *= 2) {
      attempts.push(since())
      await Promise.resolve().then().then()
      await sleep(delay, { signal: controller.signal })
    }
  })()
  await clock.advance(DAY)
  controller.abort()
  await t.throwsAsync(retrying, { name: 'AbortError' })
  t.deepEqual(
    attempts,
    Array.from({ length: 17 }, (_, index) => 2 ** index - 1),
  )
})

test('many small steps lose nothing to rounding', async (t) => {
  const [clock, loop] = [mock(t), newLoop(t)]
  let count = 0
  loop.attach()
  loop.timer(0.1, 0.1, () => count++)
  for (let step = 1; step <= 300; step++) {
    await clock.advance(0.1)
    t.is(count, step)
  }
})

test('a repeating timer does not drift, and after an overrun makes up for one firing only', (t) => {
  const [loop, log] = [newLoop(t), []]
  mock(t)
  loop.timer(10, 10, (timer) =>
    log.push(since()) === 6 ? timer.stop() : Ev.sleep([3, 35][log.length - 1] ?? 0),
  )
  loop.run()
  t.deepEqual(log, [10, 20, 55, 55, 65, 75])
})

test('advance leaves a loop alone that nobody drives, which then finds its timers overdue', async (t) => {
  const [clock, loop, log] = [mock(t), newLoop(t), []]
  const timer = loop.timer(10, 0, () => log.push(since()))
  await clock.advance(25)
  t.deepEqual([log, timer.remaining], [[], -15])
  loop.run()
  t.deepEqual(log, [25])
})

test('timers of several loops, and of an embedded one, come in order', async (t) => {
  const [clock, log] = [mock(t), []]
  const loops = [newLoop(t), newLoop(t), newLoop(t, Ev.embeddableBackends())]
  if (Ev.embeddableBackends()) loops[0].embed(loops[2], null)
  else loops[2].attach()
  loops.slice(0, 2).forEach((loop) => loop.attach())
  for (let second = 9; second >= 1; second--) loops[second % 3].timer(second, 0, () => log.push(since()))
  await clock.advance(9)
  t.deepEqual(log, [1, 2, 3, 4, 5, 6, 7, 8, 9])
})

test('a step of the clock moves periodics, and no timers', async (t) => {
  const [clock, loop, log] = [mock(t), newLoop(t), []]
  loop.attach()
  loop.periodic(0, HOUR, null, () => log.push(['hourly', since()]))
  const timer = loop.timer(2 * HOUR, 0, () => log.push(['timer', since()]))
  clock.setTime(START + DAY + 60)
  await clock.advance(0)
  t.deepEqual([log.splice(0), timer.remaining], [[['hourly', DAY + 60]], 2 * HOUR])
  clock.setTime(new Date((START - HOUR - 60) * 1000))
  await clock.advance(2 * HOUR)
  t.deepEqual(log, [
    ['hourly', -HOUR],
    ['hourly', 0],
    ['timer', HOUR - 60],
  ])
})

test('until, ticks and a timeout follow it', async (t) => {
  const [clock, log] = [mock(t), []]
  void until(START + 90).then(() => log.push(['until', since()]))
  readable(openPair(t)[0], { timeout: 100 }).catch(({ code }) => log.push([code, since()]))
  void (async () => {
    for await (const time of ticks(60)) if (log.push(['tick', time - START]) > 3) break
  })()
  await clock.advance(DAY)
  t.deepEqual(log, [
    ['tick', 60],
    ['until', 90],
    ['ETIMEDOUT', 100],
    ['tick', 120],
  ])
})

test('a blocking run jumps to its next deadline, and so do the sleeps', (t) => {
  const [loop, log] = [newLoop(t), []]
  mock(t)
  loop.timer(DAY, 0, () => log.push(since()))
  loop.periodic(START + 2 * DAY, 0, null, () => log.push(since()))
  loop.run(Ev.RUN_NOWAIT)
  t.deepEqual([log, since()], [[], 0])
  loop.run()
  for (const wait of [() => Ev.sleep(DAY), () => sync.sleep(DAY), () => sync.until(START + 7 * DAY)]) {
    wait()
    log.push(since())
  }
  sync.until(START)
  t.deepEqual(
    [...log, since()],
    [1, 2, 3, 4, 7, 7].map((days) => days * DAY),
  )
})

everyMode('a descriptor that is ready comes before any jump', async (t, { loop, run }) => {
  const [[near, far], log] = [openPair(t), []]
  mock(t)
  const timeout = loop.timer(DAY, 0, () => log.push('timeout'))
  loop.io(near, Ev.READ, (io) => {
    log.push(since())
    io.stop()
    timeout.stop()
  })
  tryWrite(far, 'x')
  await run()
  t.deepEqual(log, [0])
})

test("paths, the package's own polling and the timeouts of libev/sync stay real", async (t) => {
  mock(t)
  const [path, loop] = [`${temporaryFolder(t)}/file`, newLoop(t, Ev.FLAG_NOINOTIFY)]
  const events = changes(path)
  loop.stat(path, 0.01, (watcher) => watcher.stop())
  writeFileSync(path, '')
  await Promise.all([events.next(), loop.runAsync()])
  await events.return()
  const began = realClock()
  t.false(sync.readable(openPair(t)[0], { timeout: 0.02 }))
  t.true(realClock() - began >= 0.02)
  const child = sync.spawn(...programCommand(t, () => setTimeout(() => {}, 6e4), {}), { timeout: 0.05 })
  t.deepEqual([[...child].at(-1).timedOut, since()], [true, 0])
})

for (const [name, start] of Object.entries({ 'libev/sync': sync.spawn, 'libev/promises': spawn })) {
  test(`the deadlines of a child of ${name} do not come when the mock clock passes them`, async (t) => {
    const clock = mock(t)
    const command = programCommand(t, () => void process.stdin.resume(), {})
    const child = start(...command, { timeout: HOUR, forceKillAfter: 0 })
    await clock.advance(DAY)
    Ev.sleep(DAY)
    t.deepEqual((await child.next({ timeout: 0.02 })).value, { type: 'timeout' })
    child.end()
    t.deepEqual((await child.next()).value, { type: 'exit', exitCode: 0, signalCode: null })
  })

  testWith('SIGCHLD')(`the deadlines of a child of ${name} come while the mock clock stands`, async (t) => {
    mock(t)
    const ignoring = ['sh', ['-c', 'trap "" TERM; echo ready; exec sleep 600']]
    const stubborn = start(...ignoring, { forceKillAfter: 0.02 })
    await stubborn.next()
    void stubborn.stop()
    const { value: stopped } = await stubborn.next()
    const { value: overdue } = await start('sleep', ['600'], { timeout: 0.02 }).next()
    t.deepEqual([stopped.signalCode, overdue.timedOut, since()], ['SIGKILL', true, 0])
  })
}

test('timers keep the time that they have left, into the mock and out of it', async (t) => {
  const loop = newLoop(t)
  const [near, far] = [loop.timer(100.02, 0, noop), loop.timer(1000, 0, noop).unref()]
  const clock = mock(t)
  const left = [near.remaining, far.remaining]
  t.true(left[0] > 95 && left[0] <= 100.021)
  await clock.advance(left[0] - 0.02)
  const began = realClock()
  clock.restore()
  loop.run()
  t.true(realClock() - began >= 0.0199 && Math.abs(far.remaining - (left[1] - left[0])) < 5)
})

test('a spin is off: nothing iterates while the clock stands just before a timer', async (t) => {
  const [clock, loop] = [mock(t), newLoop(t)]
  loop.spin = 0.02
  loop.attach()
  const [timer, slept] = [loop.timer(1, 0, noop), sleep(1, { spin: 0.02 })]
  await clock.advance(0.99)
  const before = loop.iteration
  await new Promise((resolve) => setTimeout(resolve, 20))
  t.deepEqual([loop.iteration - before, timer.isActive], [0, true])
  await Promise.all([clock.advance(0.01), slept])
  t.false(timer.isActive)
})

test('misuse is refused, and changes nothing', async (t) => {
  const clock = mock(t)
  const timer = new EvTimer(5, 0, noop)
  t.teardown(() => timer.stop())
  t.throws(() => mockClock(), { code: 'ERR_EV_INVALID_STATE', message: /restore/ })
  for (const seconds of [-1, Number.NaN, Infinity, 1e300])
    await t.throwsAsync(clock.advance(seconds), { code: 'ERR_OUT_OF_RANGE', message: /"seconds"/ })
  for (const seconds of ['1', undefined, null, 1n])
    await t.throwsAsync(clock.advance(seconds), { code: 'ERR_INVALID_ARG_TYPE', message: /"seconds"/ })
  for (const date of [new Date(Number.NaN), Infinity, 1e300])
    t.throws(() => clock.setTime(date), { code: 'ERR_OUT_OF_RANGE', message: /"date"/ })
  t.throws(() => clock.setTime('2030-01-01'), { code: 'ERR_INVALID_ARG_TYPE' })
  const advancing = clock.advance(1)
  await t.throwsAsync(clock.advance(1), { code: 'ERR_EV_INVALID_STATE' })
  await advancing
  t.deepEqual([since(), timer.remaining], [1, 4])

  clock.restore()
  for (const options of [1, null, { now: 'today' }])
    t.throws(() => mockClock(options), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => mockClock({ now: 1e300 }), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => mockClock({ start: 0 }), { code: 'ERR_INVALID_ARG_VALUE', message: /'start'/ })
  mock(t)
  // The first must not reach the second.
  clock.restore()
  t.throws(() => clock.setTime(0), { code: 'ERR_EV_INVALID_STATE' })
  await t.throwsAsync(clock.advance(1), { code: 'ERR_EV_INVALID_STATE' })
  t.is(since(), 0)
})

test('restoreClock ends the clock that a test has left behind, and its advance', async (t) => {
  restoreClock()
  const [forgotten, loop] = [mock(t), newLoop(t)]
  loop.attach()
  loop.timer(1, 1, noop)
  const advancing = forgotten.advance(1e12)
  await sleep(5)
  restoreClock()
  restoreClock()
  t.true(Math.abs(Ev.time() - Date.now() / 1000) < 5)

  mock(t)
  await advancing
  forgotten.restore()
  t.throws(() => forgotten.setTime(0), { code: 'ERR_EV_INVALID_STATE' })
  t.is(since(), 0)
})

testWith('Node')('restoreClock ends the clock of an earlier copy of the package', async (t) => {
  const main = ({ Ev, require, data }) => {
    const clock = require(data).mockClock({ now: 0 })
    for (const path of Object.keys(require.cache)) delete require.cache[path]
    const copy = require(data)
    copy.restoreClock()
    copy.mockClock({ now: 5 })
    clock.restore()
    console.log(Ev.time())
  }
  t.is(await resultOf(t, main, { data: `${root}dist/testing/index.js` }), 5)
})

test("a callback's exception goes where it does in real time, and advance goes on", async (t) => {
  const main = async ({ Ev, EvLoop, require, data }) => {
    const [clock, log] = [require(data).mockClock({ now: 0 }), []]
    const [attached, running] = [new EvLoop(), new EvLoop()]
    process.on('uncaughtException', () => log.push(`uncaught at ${Ev.time()}`))
    attached.timer(1, 0, () => null.fails)
    running.timer(2, 0, () => null.fails)
    attached.timer(3, 0, () => log.push(`fired at ${Ev.time()}`))
    attached.attach()
    running.runAsync().catch(() => log.push(`rejected at ${Ev.time()}`))
    await clock.advance(4)
    console.log(JSON.stringify(log))
  }
  t.deepEqual(await resultOf(t, main, { data: `${root}dist/testing/index.js` }), [
    'uncaught at 1',
    'rejected at 2',
    'fired at 3',
  ])
})

testWith('Node')('another thread keeps real time', async (t) => {
  const main = ({ require, data }) => {
    require(`${data}dist/testing/index.js`).mockClock({ now: 0 })
    const source = `require(${JSON.stringify(`${data}dist/promises/index.js`)}).sleep(0.001).then(() =>
      console.log(require(${JSON.stringify(data)}).Ev.time() > 1e9))`
    new (require('node:worker_threads').Worker)(source, { eval: true }).on('error', console.log)
  }
  t.true(await resultOf(t, main, { data: root }))
})
