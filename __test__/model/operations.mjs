// Every public call, with what it should do to the records. Each gets the world and two numbers to choose by.
import assert from 'node:assert/strict'
import { appendFileSync } from 'node:fs'
import { inspect } from 'node:util'

import * as libev from 'libev'

import { useHelpers, useOnce, usePromises, useSync, useTerminal } from './extras.mjs'
import { abort, beginRun, defer, helperTimer, hog } from './host.mjs'
import { KINDS, pick, signalFor } from './kinds.mjs'
import { PLANNED } from './world.mjs'

const { Ev, EvAsync, socketpair } = libev
const MOST_WATCHERS = 10
const EVENTS = [0, Ev.READ, Ev.CUSTOM, Ev.ERROR + Ev.WRITE, 0xffffffff]
const JUNK = ['junk', Number.NaN, Symbol('junk'), { fd: -1 }, 1n]

const closedCode = (home) => (home.closed ? 'ERR_EV_LOOP_CLOSED' : undefined)
const startRefusal = (home, settings) =>
  closedCode(home) ?? (settings.inner?.closed ? 'ERR_EV_LOOP_CLOSED' : settings.refusal?.(home))
const dropEvents = (record) => Object.assign(record, { fed: undefined, isKnownPending: false })

const onLoop = (operation) => (world, a, b) => operation(world, pick(world.loops, a), b)
const onWatcher = (operation) => (world, a, b) => {
  const record = pick(world.watchers, a)
  const watcher = record?.strong ?? record?.weak.deref()
  if (!watcher) return
  record.touches++
  operation(world, record, watcher, b)
}

/** A closed descriptor's number may be anything's by now, so nothing is started on it. */
const isStartable = (record) => !record.settings.socket?.closed

/** Ends a run that nothing else would end. */
const addGuard = (loop) => loop.timer(0, 1e-4, () => loop.stop(Ev.BREAK_ALL)).unref()

function create(world, a, b) {
  if (world.watchers.length === MOST_WATCHERS) {
    const oldest = world.watchers.shift()
    oldest.touches++
    ;(oldest.strong ?? oldest.weak.deref())?.[Symbol.dispose]()
  }
  const [home, kind] = [pick(world.loops, a), pick(Object.keys(KINDS), a >> 2)]
  const record = {
    home,
    kind,
    settings: KINDS[kind](world, b),
    priority: (b % 5) - 2,
    keepalive: true,
    touches: 0,
  }
  const args = [...record.settings.args, world.callbackFor(record), record, record.priority]
  record.active =
    !home.loop.isDefaultLoop || home.closed || b % 4 > 0 || Boolean(record.settings.inner?.closed)
  const Class = libev[`Ev${kind[0].toUpperCase()}${kind.slice(1)}`]
  const make = () => (record.strong = record.active ? home.loop[kind](...args) : Class.createStopped(...args))
  if (world.expect(record.active ? startRefusal(home, record.settings) : undefined, make))
    world.watchers.push(record)
}

function run(world, home, b) {
  if (home.closed || home.suspended)
    return world.expect(closedCode(home) ?? 'ERR_EV_INVALID_STATE', () => home.loop.run())
  const [flags, { depth, iteration }] = [
    pick([Ev.RUN_NOWAIT, Ev.RUN_NOWAIT, Ev.RUN_NOWAIT, Ev.RUN_ONCE, 0], b),
    home.loop,
  ]
  const guard = flags === Ev.RUN_NOWAIT ? undefined : addGuard(home.loop)
  const due = world.watchers.filter(
    (it) => it.home === home && it.active && it.settings.due && !world.mayFail(it),
  )
  const touches = due.map((record) => record.touches)
  let isAlive
  const hasEnded = world.tolerate(
    () => (isAlive = home.loop.isDefaultLoop ? Ev.run(flags) : home.loop.run(flags)),
  )
  guard?.stop()
  assert.equal(home.loop.depth, depth)
  if (!hasEnded) return
  world.check()
  assert.equal(isAlive, world.isAlive(home))
  assert.equal(home.loop.pending, 0)
  // A select that meets a closed descriptor reports nothing else.
  const isSpoilt = world.hasStaleNumbers && home.backend === Ev.BACKEND_SELECT
  if (!home.closed && !isSpoilt && home.loop.iteration > iteration) {
    for (const [index, record] of due.entries())
      assert.ok(
        record.touches > touches[index] || world.mayFail(record),
        `${record.kind}(${record.settings.args}) was due on backend ${home.backend}, and did not fire`,
      )
  }
}

/** The weight of each is how often it is chosen. */
export const OPERATIONS = {
  create: [24, create],
  run: [14, onLoop(run)],
  start: [
    8,
    onWatcher((world, record, watcher) => {
      if (record.active) watcher.start()
      else if (isStartable(record))
        record.active = world.expect(startRefusal(record.home, record.settings), () => watcher.start())
    }),
  ],
  stop: [
    6,
    onWatcher((_, record, watcher) => {
      watcher.stop()
      dropEvents(record).active = false
    }),
  ],
  set: [
    6,
    onWatcher((world, record, watcher, b) => {
      if (!watcher.set) return
      const settings = KINDS[record.kind](world, b)
      const code =
        record.active || settings.inner?.closed
          ? startRefusal(record.home, settings)
          : closedCode(record.home)
      if (!world.expect(code, () => watcher.set(...settings.args))) return
      record.settings = settings
      if (record.active) dropEvents(record)
    }),
  ],
  again: [
    3,
    onWatcher((world, record, watcher) => {
      if (!watcher.again || !world.expect(closedCode(record.home), () => watcher.again())) return
      dropEvents(record).active = watcher.repeat !== 0
    }),
  ],
  rewrite: [
    2,
    onWatcher((_, record, watcher) => {
      for (const name of ['repeat', 'offset', ...(watcher.at ? ['interval'] : [])]) {
        if (name in watcher) Object.assign(watcher, { [name]: watcher[name] })
      }
      assert.equal(watcher.getLoop(), record.home.loop)
    }),
  ],
  feed: [
    8,
    onWatcher((world, record, watcher, b) => {
      if (world.expect(closedCode(record.home), () => watcher.feed(pick(EVENTS, b))))
        record.fed = (record.fed | pick(EVENTS, b)) >>> 0
    }),
  ],
  clear: [
    3,
    onWatcher((_, record, watcher) => {
      assert.equal((watcher.clear() & record.fed) >>> 0, record.fed ?? 0)
      dropEvents(record)
    }),
  ],
  invoke: [
    3,
    onWatcher((world, record, watcher, b) => {
      if (record.home.closed) return world.expect('ERR_EV_LOOP_CLOSED', () => watcher.invoke(0))
      record.invoked = pick(EVENTS, b)
      world.tolerate(() => watcher.invoke(record.invoked))
      assert.equal(record.invoked, undefined)
    }),
  ],
  priority: [
    4,
    onWatcher((_, record, watcher, b) => {
      watcher.priority = (b % 9) - 4
      record.priority = Math.max(-2, Math.min(2, (b % 9) - 4))
    }),
  ],
  keepalive: [
    4,
    onWatcher((_, record, watcher, b) => {
      assert.equal(watcher.keepalive(b % 2 === 0), record.keepalive)
      record.keepalive = b % 2 === 0
    }),
  ],
  setCallback: [1, onWatcher((world, record, watcher) => watcher.setCallback(world.callbackFor(record)))],
  own: [
    5,
    onWatcher((world, record, watcher, b) => {
      if (watcher.send) return b % 2 ? watcher.send() : EvAsync.send(watcher.handle)
      if (watcher.sweep && !record.settings.inner.closed) return world.tolerate(() => watcher.sweep())
      if (watcher.reap) return assert.equal(watcher.reap(), false)
      if (watcher.stat && b % 2 && !record.home.closed) {
        watcher.followLinks = !watcher.followLinks
        return record.active && dropEvents(record)
      }
      if (watcher.stat) return assert.equal(watcher.stat(), watcher.attr() !== null)
      if (b % 8 === 0) assert.match(inspect(watcher, { depth: 0 }), /isActive/)
    }),
  ],
  forget: [
    2,
    onWatcher((_, record, watcher) =>
      Object.assign(record, { weak: new WeakRef(watcher), strong: undefined }),
    ),
  ],
  junk: [
    5,
    onWatcher((_, record, watcher, b) => {
      const [junk, { loop }] = [pick(JUNK, b), record.home]
      const calls = [
        () => watcher.feed(junk),
        () => watcher.invoke(junk),
        () => watcher.setCallback(junk),
        () => watcher.keepalive(junk),
        () => (watcher.priority = junk),
        () => (watcher.set ?? watcher.feed).call(watcher, junk, junk),
        () => loop.run(junk),
        () => loop[record.kind](junk, junk, junk, junk, junk, junk),
        () => (loop.ioInterval = junk),
        () => Ev.feedSignal(junk),
      ]
      assert.throws(pick(calls, b >> 3), { code: /^ERR_(INVALID_ARG_TYPE|OUT_OF_RANGE)$/ })
    }),
  ],
  invokePending: [
    3,
    onLoop((world, home) => {
      if (home.closed) world.expect('ERR_EV_LOOP_CLOSED', () => home.loop.invokePending())
      else if (world.tolerate(() => home.loop.invokePending())) assert.equal(home.loop.pending, 0)
    }),
  ],
  tell: [
    5,
    onLoop((world, home, b) => {
      const { loop } = home
      const calls = [
        () => loop.stop(b % 3),
        () => loop.loopFork(),
        () => loop.nowUpdate(),
        () => loop.feedSignalEvent(signalFor(b)),
        () => (loop.ioInterval = (b % 2) * 1e-5),
        () => (loop.timeoutInterval = (b % 2) * 1e-5),
        () => assert.ok(loop.now() <= Ev.time() + 0.1),
        () => assert.equal(loop.backend(), home.backend),
      ]
      world.expect(closedCode(home), pick(calls, b >> 2))
    }),
  ],
  suspend: [
    1,
    onLoop((world, home) => {
      const code = closedCode(home) ?? (home.suspended ? 'ERR_EV_INVALID_STATE' : undefined)
      if (world.expect(code, () => home.loop.suspend())) home.suspended = true
      world.interrupt(home)
    }),
  ],
  resume: [
    4,
    onLoop((world, home) => {
      const code = closedCode(home) ?? (home.suspended ? undefined : 'ERR_EV_INVALID_STATE')
      if (world.expect(code, () => home.loop.resume())) home.suspended = false
    }),
  ],
  attach: [
    4,
    onLoop((world, home, b) => {
      process.env.LIBEV_WAIT = b % 4 ? 'poll' : 'thread'
      home.attached = world.expect(closedCode(home), () => home.loop.attach())
    }),
  ],
  detach: [
    1,
    onLoop((world, home) => {
      home.loop.detach()
      home.attached = false
      world.interrupt(home)
    }),
  ],
  close: [1, onLoop((world, home) => world.closeLoop(home))],
  reopen: [
    4,
    (world, a, b) => {
      if (pick(world.loops, a).closed) world.loops[a % world.loops.length] = world.openLoop(b)
    },
  ],
  disturb: [
    3,
    (world, a, b) => (a % 2 ? Ev.feedSignal(signalFor(b)) : appendFileSync(`${world.folder}/file`, 'x')),
  ],
  closeSocket: [
    1,
    (world, a) => {
      // The new pair comes first, so that it gets other numbers.
      const [old] = world.sockets.splice(a % 2, 1, { fds: socketpair() })
      old.closed = true
      old.fds.forEach((fd) => libev.closeFd(fd))
      // Whatever gets those numbers next may be ready.
      for (const { settings } of world.watchers)
        if (settings.socket === old) settings.fires = world.hasStaleNumbers = true
    },
  ],
  helpers: [1, (_, a, b) => useHelpers(a, pick(JUNK, b))],
  sync: [1, (world, a, b) => useSync(world, a, pick(JUNK, b))],
  terminal: [1, (world, a, b) => useTerminal(world, a, pick(JUNK, b))],
  once: [2, onLoop(useOnce)],
  defer: [6, defer],
  beginRun: [1, onLoop(beginRun)],
  abort: [2, abort],
  collect: [1, (_, a) => globalThis.gc?.(a % 128 === 0 ? undefined : { type: 'minor' })],
}

/** These wait for Node's loop, and so are for the top level only. */
export const WAITS = {
  promises: [1, usePromises],
  helperTimer: [4, onLoop(helperTimer)],
  hog: [1, onLoop(hog)],
  turn: [5, () => new Promise(setImmediate)],
  runAsync: [
    2,
    onLoop(async (world, home) => {
      if (home.closed) return assert.rejects(home.loop.runAsync(), { code: 'ERR_EV_LOOP_CLOSED' })
      const [guard, controller] = [addGuard(home.loop), new AbortController()]
      // A suspended loop would wait for ever.
      const timeout = setTimeout(() => controller.abort(), 1)
      await home.loop
        .runAsync({ signal: controller.signal })
        .catch((error) => error.name === 'AbortError' || world.excuse(error))
      clearTimeout(timeout)
      guard.stop()
    }),
  ],
}

/** These poll no loop, so the records stay right without a check, which would empty the journals. */
const QUIET = ['create', 'start', 'stop', 'again', 'defer']

export const performed = { count: 0 }

/** Performs an operation, and then compares the world with its records. */
export function perform(world, [name, a, b], isInCallback) {
  performed.count++
  if (name === 'throw' && isInCallback) throw PLANNED
  try {
    OPERATIONS[name]?.[1](world, a, b)
    // A start may open a descriptor, and a loop that gets a closed one's number stops that one's watchers.
    const mayHaveStopped = world.watchers.some((it) => it.active && it.settings.socket?.closed)
    if (!QUIET.includes(name) || mayHaveStopped || (a ^ b) & 4) world.check()
  } catch (error) {
    world.failure ??= error
  }
}
