import { writeFileSync } from 'node:fs'

import { Ev, tryWrite } from 'libev'

import { exiter, noop, openPair, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, isUnix, newLoop, test } from '../support/test.mjs'

everyMode('prepare comes before each wait, and check after it', async (t, { loop, run }) => {
  const calls = []
  const record = (_, revents) => calls.push(revents)
  loop.prepare(record).unref()
  loop.check(record).unref()
  loop.timer(0.01, 0, (...args) => {
    record(...args)
    loop.timer(0.01, 0, record)
  })
  await run()
  const round = [Ev.PREPARE, Ev.CHECK, Ev.TIMER]
  // Attaching counts as a change, and so brings an iteration of its own.
  t.deepEqual(calls.slice(-6), [...round, ...round])
  t.true(calls.length <= 8)
})

everyMode('what a prepare watcher does is in effect for the wait', async (t, { loop, run }) => {
  const [near, far] = openPair(t)
  let buffered = ''
  loop.prepare(() => buffered && tryWrite(far, buffered)).unref()
  loop.timer(0.005, 0, () => (buffered = 'x'))
  loop.io(near, Ev.READ, (watcher) => watcher.stop())
  t.false(await run())
})

everyMode('an idle watcher waits for those of its priority or above', async (t, { loop, run }) => {
  const calls = []
  loop.io(openPair(t)[0], Ev.WRITE, (watcher) => calls.push('io') === 6 && watcher.stop())
  loop.idle((watcher) => calls.push('high') === 3 && watcher.stop(), null, 1)
  loop.idle((watcher) => calls.push('same') && watcher.stop())
  await run()
  t.deepEqual(calls, ['high', 'io', 'high', 'io', 'io', 'io', 'same'])
})

everyMode('loopFork calls the fork watchers, and the others go on', async (t, { loop, run }) => {
  const [[near, far], calls] = [openPair(t), []]
  loop.io(near, Ev.READ, (watcher) => calls.push('io') && watcher.stop())
  loop.timer(0.002, 0, () => loop.loopFork())
  loop.fork((watcher, revents) => {
    calls.push(revents)
    watcher.stop()
    loop.timer(0.002, 0, () => tryWrite(far, 'x'))
  })
  await run()
  t.deepEqual(calls, [Ev.FORK, 'io'])
})

everyMode(
  'internal watchers neither show as pending nor hold back an idle watcher',
  async (t, { loop, run }) => {
    const folder = temporaryFolder(t)
    let [checks, idles] = [0, 0]
    loop.stat(`${folder}/quiet`, 0.01, () => t.fail()).unref()
    loop.periodic(4e9, 0, null, noop).unref()
    loop.idle(() => idles++, null, Ev.MINPRI).unref()
    const onCheck = (watcher) => {
      t.is(loop.pending, 1)
      writeFileSync(`${folder}/noise-${checks}`, '')
      Ev.sleep(0.004)
      if (++checks === 10) watcher.stop()
    }
    loop.check(onCheck, null, Ev.MAXPRI)
    t.false(await run())
    t.is(idles, 10)
  },
)

test('internal watchers keep nothing alive', (t) => {
  const loop = newLoop(t, Ev.FLAG_SIGNALFD)
  const watchers = [
    loop.stat('.', 0.5, noop),
    loop.signal('SIGINT', noop),
    loop.child(exiter(t, 0), isUnix, noop),
    loop.async(noop),
    loop.periodic(0, 60, null, noop),
  ]
  watchers.forEach((watcher) => watcher.unref())
  t.false(loop.run())
})
