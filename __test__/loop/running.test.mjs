// What is running: activeWatchers, and the async resources that leak detectors follow.
import { createHook } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'

import { Ev, EvLoop, EvTimer, activeWatchers, socketpair } from 'libev'
import { createFdStream, readable, sleep } from 'libev/promises'
import * as sync from 'libev/sync'

import { collectGarbage, noop, openPair, programCommand, resultOf } from '../support/fixtures.mjs'
import { newLoop, test, testWith } from '../support/test.mjs'

const sameMembers = (one, other) => one.length === other.length && one.every((it) => other.includes(it))

test('activeWatchers lists the active ones of every loop, and no others', (t) => {
  const [loop, closed] = [newLoop(t), newLoop(t)]
  const active = [
    new EvTimer(60, 0, noop),
    loop.timer(60, 0, noop).unref(),
    loop.stat('.', 0.5, noop),
    loop.signal('SIGHUP', noop),
    loop.periodic(4e9, 0, null, noop),
  ]
  const fed = loop.idle(noop)
  fed.stop()
  fed.feed(Ev.CUSTOM)
  closed.idle(noop)
  closed.close()
  t.true(sameMembers(activeWatchers(), active))
  t.is(activeWatchers().filter((watcher) => watcher.hasRef()).length, 4)
  active.forEach((watcher) => watcher.stop())
  t.deepEqual(activeWatchers(), [])
})

test('it lists those behind libev/promises', async (t) => {
  const controller = new AbortController()
  const { signal } = controller
  const waits = [sleep(60, { signal }), readable(openPair(t)[0], { signal, ref: false })]
  t.deepEqual(
    activeWatchers()
      .map((it) => `${it.constructor.name} ${it.hasRef()}`)
      .sort(),
    ['EvIo false', 'EvTimer true'],
  )
  controller.abort()
  await Promise.allSettled(waits)
  t.deepEqual(activeWatchers(), [])
})

test('it lists none of libev/sync', (t) => {
  const child = sync.spawn(...programCommand(t, () => process.stdin.resume(), { isBare: true }))
  t.teardown(() => child.return())
  t.is(child.next({ timeout: 0 }).value.type, 'timeout')
  t.deepEqual(activeWatchers(), [])
})

testWith('Node')('it keeps no loop from being collected', async (t) => {
  ;(() => new EvLoop().idle(noop))()
  t.is(activeWatchers().length, 1)
  await collectGarbage()
  t.deepEqual(activeWatchers(), [])
})

/** Keeps resources from `init` to `destroy`, as why-is-node-running does. Gives what `hasRef` says of each. */
function track(t, ...types) {
  const open = new Map()
  const init = (id, type, _, resource) => types.includes(type) && [resource.hasRef(), open.set(id, resource)]
  const hook = createHook({ init, destroy: (id) => open.delete(id) }).enable()
  t.teardown(() => hook.disable())
  return async () => {
    await nextTurn().then(() => nextTurn())
    return [...open.values()].map((resource) => resource.hasRef())
  }
}

for (const [name, type, start, stop] of [
  ['setTimeout, as the control', 'Timeout', () => setTimeout(noop, 6e4), clearTimeout],
  ['EvTimer', 'EvWatcher', (loop) => loop.timer(60, 0, noop), (timer) => timer.stop()],
]) {
  testWith('Node')(`the resource follows ref, unref and the stop (${name})`, async (t) => {
    const loop = newLoop(t)
    loop.attach()
    const snapshot = track(t, type)
    const timer = start(loop)
    const seen = [await snapshot()]
    timer.unref()
    seen.push(await snapshot())
    timer.ref()
    seen.push(await snapshot())
    stop(timer)
    t.deepEqual([...seen, await snapshot()], [[true], [false], [true], []])
  })
}

testWith('Node')('a resource has a ref only while its loop is driven', async (t) => {
  const [loop, snapshot] = [newLoop(t), track(t, 'EvWatcher')]
  loop.timer(60, 0, noop)
  const seen = [await snapshot()]
  loop.attach()
  seen.push(await snapshot())
  loop.detach()
  seen.push(await snapshot())
  t.deepEqual(seen, [[false], [true], [false]])
})

for (const [story, act] of Object.entries({
  fired: (loop) => {
    loop.timer(0, 0, noop)
    loop.run()
  },
  'set and stopped': (loop) => {
    const watcher = loop.timer(9, 0, noop)
    watcher.set(8, 0)
    watcher.stop()
  },
  'fed, started and stopped': (loop) => {
    const watcher = loop.idle(noop)
    watcher.stop()
    watcher.feed(0)
    watcher.start()
    watcher.stop()
  },
  'fed and cleared': (loop) => {
    const watcher = loop.idle(noop)
    watcher.stop()
    watcher.feed(0)
    watcher.clear()
  },
  refused: (loop, t) => t.throws(() => loop.io(9999, Ev.READ, noop)),
  closed: (loop) => {
    loop.idle(noop)
    loop.close()
  },
  slept: () => sleep(0.001),
  'a stream that is destroyed': () => socketpair().forEach((fd) => createFdStream(fd).resume().destroy()),
})) {
  testWith('Node')(`no resource is left (${story})`, async (t) => {
    const [loop, snapshot] = [newLoop(t), track(t, 'EvWatcher', 'EvStream')]
    await act(loop, t)
    t.deepEqual(await snapshot(), [])
  })
}

testWith('Node')('nor is one for the callback of a watcher from before the hook', async (t) => {
  const main = ({ Ev, EvTimer, require }) => {
    const [open, seen] = [new Set(), []]
    new EvTimer(0, 0, () => seen.push(open.size)).start()
    require('node:async_hooks')
      .createHook({
        init: (id, type) => type === 'EvWatcher' && open.add(id),
        destroy: (id) => open.delete(id),
      })
      .enable()
    Ev.run()
    setTimeout(() => console.log(JSON.stringify([...seen, open.size])), 20)
  }
  t.deepEqual(await resultOf(t, main), [1, 0])
})
