// Node's timers and I/O get their turn whatever an attached loop does, and the loop gets its own whatever Node skips.
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { setTimeout as delay } from 'node:timers/promises'

import { Ev } from 'libev'

import { clock, noop, resultOf } from '../support/fixtures.mjs'
import { everyAttachedMode, everyEnvironment, newLoop, testWith, useWay } from '../support/test.mjs'

/** Each keeps a loop busy for as long as `goesOn()`. */
const HOGS = {
  async 'runAsync in a loop'(loop, goesOn) {
    while (goesOn()) {
      loop.timer(0, 0, noop)
      await loop.runAsync()
    }
  },
  async 'runAsync in a loop, attached'(loop, goesOn) {
    loop.attach()
    while (goesOn()) await loop.runAsync()
  },
  'a watcher that feeds itself'(loop, goesOn) {
    loop.timer(0, 0, (self) => goesOn() && self.feed(Ev.CUSTOM))
    return loop.runAsync()
  },
  'a promise job that feeds a watcher'(loop, goesOn) {
    loop.timer(0, 0, async (self) => (await goesOn()) && self.feed(Ev.CUSTOM))
    return loop.runAsync()
  },
  'a timer that starts itself'(loop, goesOn) {
    loop.timer(-1, 0, (self) => goesOn() && self.start())
    return loop.runAsync()
  },
  'a callback that attaches anew'(loop, goesOn) {
    loop.attach()
    return new Promise((resolve) =>
      loop.idle((self) => (goesOn() ? [loop.detach(), loop.attach()] : resolve(self.stop()))),
    )
  },
}

for (const [name, hog] of Object.entries(HOGS)) {
  everyAttachedMode(`Node's timers and I/O go on beside ${name}`, async (t, { loop }) => {
    const giveUp = clock() + 20
    let hasHadTurns = false
    const others = Promise.all([delay(2), readFile(new URL(import.meta.url))]).then(
      () => (hasHadTurns = true),
    )
    await hog(loop, () => !hasHadTurns && clock() < giveUp)
    t.true(hasHadTurns)
    await others
  })
}

everyAttachedMode('Node has a turn after each slow callback, also after quick ones', async (t, { loop }) => {
  const [QUICK, SLOW] = [2000, 30]
  let [calls, isOver] = [0, false]
  const callsAtTurns = []
  const note = () => isOver || setImmediate(note, callsAtTurns.push(calls))
  for (let index = 0; index < QUICK + SLOW; index++)
    loop.timer(index - 1e4, 0, () => ++calls > QUICK && Ev.sleep(0.001))
  note()
  await loop.runAsync()
  isOver = true
  const slowCalls = [...callsAtTurns, calls].map((count) => Math.max(count - QUICK, 0))
  const mostInOneTurn = Math.max(...slowCalls.slice(1).map((count, turn) => count - slowCalls[turn]))
  // In one of its iterations Node can come for the loop's descriptor, and again for its wake-up.
  t.true(mostInOneTurn <= 2, `${mostInOneTurn} slow callbacks in a row`)
})

everyAttachedMode('slow prepare watchers let a quiet loop come to rest', async (t, { loop }) => {
  for (let count = 0; count < 3; count++) loop.prepare(() => Ev.sleep(0.001))
  loop.attach()
  await new Promise((resolve) => loop.timer(0.02, 0, () => loop.timer(1e3, 0, noop, resolve())))
  for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate)
  const { iteration } = loop
  await delay(20)
  t.is(loop.iteration, iteration)
})

for (const way of ['attached', 'thread']) {
  for (const drive of ['run', 'runAsync']) {
    testWith('epoll or kqueue')(
      `an attached loop can be embedded, and nothing spins (${way}, ${drive})`,
      async (t) => {
        useWay(t, way)
        const [outer, inner, controller] = [
          newLoop(t),
          newLoop(t, Ev.embeddableBackends()),
          new AbortController(),
        ]
        inner.attach()
        outer.embed(inner, null).unref()
        inner.timer(0.01, 0, () => controller.abort())
        const fired = once(controller.signal, 'abort')
        outer.timer(0.1, 0, noop)
        await outer[drive]()
        await fired
        t.true(
          outer.iteration < 10 && inner.iteration < 10,
          `${outer.iteration} and ${inner.iteration} iterations`,
        )
      },
    )
  }
}

everyEnvironment('what is pending when the process would end is delivered', async (t, env) => {
  const main = ({ Ev, EvIdle, EvTimer }) => {
    const seen = []
    process.on('exit', () => console.log(JSON.stringify(seen)))
    const feed = (name, then) =>
      EvIdle.createStopped(() => {
        seen.push(name)
        then?.()
      }).feed(0)
    feed('before attach')
    Ev.attach()
    const last = () => {
      Ev.sleep(0.002)
      feed('after a slow callback')
    }
    const fromNode = () => feed('from a timeout', last)
    new EvTimer(0.001, 0, () => setTimeout(fromNode, 5))
  }
  t.deepEqual(await resultOf(t, main, { env }), ['before attach', 'from a timeout', 'after a slow callback'])
})

everyEnvironment("slow watchers that are unref'd and always ready let the process end", async (t, env) => {
  const main = ({ Ev, EvCheck, EvIdle, EvPrepare, EvTimer }) => {
    for (const Kind of [EvIdle, EvIdle, EvPrepare, EvCheck]) new Kind(() => Ev.sleep(0.001)).unref()
    new EvTimer(0.01, 0, () => console.log('"fired"'))
    Ev.attach()
  }
  t.is(await resultOf(t, main, { env }), 'fired')
})

// After an exception Node skips the promise jobs, until something else has run.
everyEnvironment('a timer that is started just before a handled exception fires', async (t, env) => {
  const main = ({ Ev, EvTimer }) => {
    const seen = []
    process.on('uncaughtException', () => {}).on('exit', () => console.log(JSON.stringify(seen)))
    const CALLERS = {
      timeout: (call) => setTimeout(call, 2),
      tick: (call) => setTimeout(() => process.nextTick(call), 2),
      watcher: (call) => new EvTimer(0.002, 0, call),
    }
    const cases = Object.keys(CALLERS).flatMap((caller) => [0, 0.005, 1e3].map((other) => [caller, other]))
    const next = () => {
      if (cases.length === 0) return
      const [caller, other] = cases.shift()
      const timeout = other && new EvTimer(other, 0, () => {})
      CALLERS[caller](() => {
        Ev.sleep(0.006)
        if (timeout) timeout.stop()
        new EvTimer(0.001, 0, () => next(seen.push(caller)))
        throw new Error('planned')
      })
    }
    Ev.attach()
    next()
  }
  t.is((await resultOf(t, main, { env })).length, 9)
})
