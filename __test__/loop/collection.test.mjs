// What the garbage collector may take, and what it may not.
import { Ev, EvAsync, EvLoop, EvTimer } from 'libev'

import { collectGarbage, countDescriptors, noop } from '../support/fixtures.mjs'
import { everyMode, newLoop, test, testWith } from '../support/test.mjs'

everyMode('an active or pending watcher that nothing refers to still fires', async (t, { loop, run }) => {
  const calls = []
  loop.timer(0.001, 0, () => calls.push('active'))
  ;(() => {
    const stopped = loop.idle(() => calls.push('pending'))
    stopped.stop()
    stopped.feed(0)
  })()
  await collectGarbage()
  await run()
  t.deepEqual(calls, ['pending', 'active'])
})

/** A watcher whose callback and data refer to it, after `end` has had it. */
function selfReferring(create, end) {
  const watcher = create(() => watcher)
  watcher.data = { watcher }
  end(watcher)
  return new WeakRef(watcher)
}

test('a stopped watcher is collected, however it stopped', async (t) => {
  const [loop, closed] = [newLoop(t), new EvLoop()]
  const references = [
    selfReferring((callback) => EvTimer.createStopped(1, 0, callback), noop),
    selfReferring(
      (callback) => loop.timer(1, 0, callback),
      (watcher) => watcher.stop(),
    ),
    selfReferring(
      (callback) => loop.timer(0, 0, callback),
      () => loop.run(),
    ),
    selfReferring(
      (callback) => loop.stat('.', 0, callback),
      (watcher) => {
        watcher.set('..', 0)
        watcher.stop()
      },
    ),
    selfReferring(
      (callback) => loop.async(callback),
      (watcher) => {
        watcher.stop()
        watcher.feed(1)
        watcher.clear()
      },
    ),
    selfReferring(
      (callback) => closed.signal('SIGINT', callback),
      () => closed.close(),
    ),
  ]
  await collectGarbage()
  t.deepEqual(
    references.map((reference) => reference.deref()),
    references.map(() => undefined),
  )
  t.false(closed.isDefaultLoop)
})

testWith('/proc')('a loop that nothing can reach is freed, with its descriptors and signals', async (t) => {
  await collectGarbage()
  const before = countDescriptors('anon_inode')
  ;(() => {
    const loop = new EvLoop()
    loop.signal('SIGUSR2', () => loop)
    new EvLoop().attach()
  })()
  t.true(countDescriptors('anon_inode') > before)
  await collectGarbage()
  t.is(countDescriptors('anon_inode'), before)
  t.is(process.listenerCount('SIGUSR2'), 0)
})

test('an attached loop with a watcher is kept, and so is an embedded one', async (t) => {
  const handles = []
  const fired = new Promise((resolve) => {
    const [outer, inner] = [new EvLoop(), new EvLoop(Ev.embeddableBackends())]
    const target = Ev.embeddableBackends() ? outer.embed(inner).other : outer
    handles.push(target.async(() => resolve(outer.close() ?? 'fired')).handle)
    outer.attach()
  })
  await collectGarbage()
  EvAsync.send(handles[0])
  t.is(await fired, 'fired')
})
