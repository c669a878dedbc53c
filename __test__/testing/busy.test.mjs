// Programs that never come to rest. They end in real time, and so must under the mock clock.
import { Ev, tryRead, tryWrite } from 'libev'
import { createFdStream, sleep } from 'libev/promises'
import * as sync from 'libev/sync'

import { noop, openPair } from '../support/fixtures.mjs'
import { everyAttachedMode, everyMode, isNode, newLoop, test, testWith } from '../support/test.mjs'
import { DAY, immediates, mock, since } from './helpers.mjs'

/** Each starts a watcher that always has something to do. */
const WATCHERS = {
  'a timer that starts itself': (loop) => loop.timer(0, 0, (timer) => timer.start()),
  'a timer that repeats every nanosecond': (loop) => loop.timer(0, 1e-9, noop),
  'a periodic that repeats every nanosecond': (loop) => loop.periodic(0, 1e-9, null, noop),
  'a periodic that is rescheduled for now': (loop) => loop.periodic(0, 0, (_, now) => now, noop),
  'an idle watcher': (loop) => loop.idle(noop),
  'a descriptor that is always ready': (loop, t) => loop.io(openPair(t)[0], Ev.WRITE, noop),
}

for (const [name, start] of Object.entries(WATCHERS)) {
  for (const isBlocking of [false, true]) {
    test(`time passes beside ${name} (${isBlocking ? 'blocking' : 'attached'})`, async (t) => {
      const [clock, loop, log] = [mock(t), newLoop(t), []]
      const busy = start(loop, t)
      for (const after of [0.000_003, 0.5, 60]) loop.timer(after, 0, () => log.push(since()))
      loop.periodic(Ev.time() + DAY, 0, null, () => busy.stop(log.push(since())))
      await (isBlocking ? loop.run() : Promise.all([loop.runAsync(), clock.advance(2 * DAY)]))
      t.deepEqual(log, [0.000_003, 0.5, 60, DAY])
    })
  }
}

/** Each waits for `isDone()` without ever resting. */
const POLLERS = {
  async 'sleep(0)'(isDone) {
    while (!isDone()) await sleep(0)
  },
  async setImmediate(isDone) {
    while (!isDone()) await immediates(1)
  },
  async 'a write in every turn'(isDone, t) {
    const [near, far] = openPair(t).map((fd) => createFdStream(fd, { autoClose: false }))
    far.resume().setTimeout(1e9)
    while (!isDone()) await new Promise((resolve) => near.write('x', () => setImmediate(resolve)))
    for (const stream of [near, far]) stream.destroy()
  },
}

for (const [name, poll] of Object.entries(POLLERS)) {
  test(`polling with ${name} sees a sleep end at its time, and what follows is exact`, async (t) => {
    const [clock, log] = [mock(t), []]
    let isDone = false
    void sleep(60).then(() => (isDone = true))
    void (async () => {
      await poll(() => isDone, t)
      log.push(since())
      await immediates(isNode ? 100 : 10)
      await sleep(10)
      log.push(since())
    })()
    await clock.advance(120)
    t.deepEqual([log, since()], [[60, 70], 120])
  })

  testWith('Node')(`polling the time with ${name} ends within a hundredth of its length`, async (t) => {
    const clock = mock(t)
    const ended = poll(() => since() >= 50, t).then(since)
    await clock.advance(DAY)
    t.true((await ended) >= 50 && (await ended) < 50.5, `${await ended}`)
  })

  test(`advance settles beside endless polling with ${name}, at its end`, async (t) => {
    const [clock, log] = [mock(t), []]
    let isDone = false
    const polling = poll(() => isDone, t)
    void (async () => {
      while (log.length < 3) await sleep(1).then(() => immediates(10).then(() => log.push(since())))
    })()
    for (const [seconds, end] of [
      [0, 0],
      [2, 2],
      [DAY, DAY + 2],
    ]) {
      await clock.advance(seconds)
      t.is(since(), end)
    }
    isDone = true
    await polling
    t.deepEqual(log, [1, 2, 3])
  })
}

test('blocking code that polls sees time pass', (t) => {
  const loop = newLoop(t)
  mock(t)
  const idle = (isDone) => loop.idle((watcher) => isDone() && watcher.stop()) && loop.run()
  const repeating = (wait) => (isDone) => {
    while (!isDone()) wait()
  }
  const waits = [() => Ev.sleep(0), () => Ev.sleep(1e-12), () => sync.sleep(0), () => loop.run(Ev.RUN_NOWAIT)]
  for (const poll of [idle, ...waits.map(repeating)]) {
    const end = since() + 2
    poll(() => since() >= end)
    t.true(since() < end + 0.01, `${since()}`)
  }
})

everyAttachedMode('advance ends though a timer keeps overrunning its period', async (t, { loop }) => {
  const [clock, log] = [mock(t), []]
  loop.attach()
  const timer = loop.timer(10, 10, () => Ev.sleep(15, log.push(since())))
  loop.timer(50, 0, () => log.push('other'))
  await clock.advance(50)
  timer.stop()
  t.deepEqual(log.slice(0, 5), [10, 25, 40, 55, 'other'])
  // Other runtimes can give the loop further turns before `advance` has its own.
  if (isNode) t.is(log.length, 5)
})

test('a timer that overruns does not keep another loop waiting', async (t) => {
  const [clock, loop] = [mock(t), newLoop(t)]
  let worstDelay = 0
  loop.attach()
  const timer = loop.timer(0, 0.5, () => Ev.sleep(1))
  void (async () => {
    for (let count = 0; count < 500; count++) {
      const due = since() + 20
      await sleep(20)
      worstDelay = Math.max(worstDelay, since() - due)
    }
    timer.stop()
  })()
  await clock.advance(DAY)
  t.false(timer.isActive)
  // Other runtimes can give the loops their turns in either order.
  t.true(worstDelay <= (isNode ? 0 : 10), `${worstDelay} s late`)
})

test('a timer that overruns thousands of times moves the clock by its sleeps alone', async (t) => {
  const [clock, loop] = [mock(t), newLoop(t)]
  let [count, end] = [0, undefined]
  loop.attach()
  loop.timer(1, 1, (timer) => (++count <= 3000 ? Ev.sleep(2) : timer.stop((end = since()))))
  await clock.advance(DAY)
  t.is(end, 6001)
})

test('advance settles beside watchers that feed themselves, or that nobody sweeps for', async (t) => {
  const [clock, loops] = [mock(t), [newLoop(t), newLoop(t)]]
  for (const loop of loops) loop.attach()
  loops[0].timer(1e-6, 0, (timer) => timer.feed(0))
  if (Ev.embeddableBackends()) {
    const inner = newLoop(t, Ev.embeddableBackends())
    loops[1].embed(inner, noop)
    inner.timer(2e-6, 0, noop)
  }
  const slept = sleep(3e-6).then(since)
  await clock.advance(4e-6)
  t.is(await slept, 3e-6)
  loops[1].timer(1e-6, 0, () => Ev.sleep(10))
  await clock.advance(4e-6)
  t.is(since(), 10.000_005)
})

test('a chain of immediates between two sleeps takes no time', async (t) => {
  const [clock, log] = [mock(t), []]
  void (async () => {
    for (const length of [1, 2, 15, 0, 3]) {
      await immediates(length)
      await sleep(1)
      log.push(since())
    }
    await immediates(15)
    log.push('end')
  })()
  await clock.advance(5)
  t.deepEqual(log, [1, 2, 3, 4, 5, 'end'])
})

everyMode('work that ends by itself takes no time', async (t, { loop, isBlocking }) => {
  const [clock, [near, far], log] = [mock(t), openPair(t), []]
  const byte = Buffer.alloc(1)
  let hops = 0
  const hop = () => (++hops % 400 === 0 ? log.push(since()) : tryWrite(far, 'x'))
  const reader = loop.io(near, Ev.READ, () => hop(tryRead(near, byte)))
  for (const after of [1, 2, 3]) loop.timer(after, 0, hop)
  loop.timer(4, 0, () => reader.stop())
  await (isBlocking ? loop.run() : Promise.all([loop.runAsync(), clock.advance(4)]))
  t.deepEqual(log, [1, 2, 3])
})

test('a long queue of slow callbacks takes no time, though it takes many turns', async (t) => {
  const [clock, loop, times] = [mock(t), newLoop(t), new Set()]
  const work = () => {
    for (const end = performance.now() + 0.21; performance.now() < end;) times.add(since())
  }
  loop.attach()
  for (let count = 0; count < 1200; count++) loop.timer(1, 0, () => work(times.add(since())))
  await clock.advance(2)
  t.deepEqual([[...times], loop.pending], [[1], 0])
})
