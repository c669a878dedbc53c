// The real loops and watchers, each beside a plain record of what should be true of it.
import assert from 'node:assert/strict'

import { Ev, EvLoop, closeFd, socketpair } from 'libev'

/** What callbacks throw on purpose. */
export const PLANNED = new Error('planned')

const BACKENDS = [1, 2, 4, 8].filter((backend) => Ev.supportedBackends() & backend)
const FLAGS = [
  0,
  0,
  Ev.FLAG_NOINOTIFY,
  Ev.FLAG_NOINOTIFY | Ev.FLAG_SIGNALFD | Ev.FLAG_NOTIMERFD | Ev.FLAG_FORKCHECK,
]

export class World {
  loops = []
  watchers = []
  sockets = [{ fds: socketpair() }, { fds: socketpair() }]
  /** Operations for the next callbacks to perform. */
  script = []
  /** Those of the runs that nobody awaits. */
  controllers = []
  /** The first broken expectation. A callback's exception could get lost, so it is kept here. */
  failure
  callbacks = 0
  /** A watcher's closed descriptor may lend its number to a loop, and the kernel then sees a cycle in an embedding. */
  hasStaleNumbers = false

  constructor({ folder, exitedChild, perform }) {
    Object.assign(this, { folder, exitedChild, perform })
    for (const number of [2, 5, 9]) this.loops.push(this.openLoop(number))
  }

  openLoop(number) {
    // Two loops in three have the best backend, so that there is something to embed.
    const backend = number % 3 ? BACKENDS.at(-1) : BACKENDS[(number >> 2) % BACKENDS.length]
    const flags = backend | FLAGS[(number >> 4) % FLAGS.length]
    const isDefault = number % 5 === 0 && !this.loops.some((it) => it.loop.isDefaultLoop && !it.closed)
    const loop = isDefault ? EvLoop.defaultLoop(flags) : new EvLoop(flags)
    return { loop, backend, closed: false, suspended: false, attached: false, helperTimers: new Set() }
  }

  closeLoop(home) {
    home.loop.close()
    home.closed = true
    home.helperTimers.clear()
    this.interrupt(home)
    for (const record of this.watchers)
      if (record.home === home)
        Object.assign(record, { active: false, fed: undefined, isKnownPending: false })
  }

  /** Node may no longer be driving the loop. */
  interrupt(home) {
    home.onInterruption = void home.onInterruption?.()
  }

  /** The model feeds SIGHUP, for which its watchers count as listeners. */
  unlessInterrupted(action) {
    try {
      action()
    } catch (error) {
      if (error.code !== 'EINTR') throw error
    }
  }

  /** Checks that `action` throws the error with this code, or none. Gives whether it went through. */
  expect(code, action) {
    try {
      action()
    } catch (error) {
      if (code !== undefined && error?.code === code) return false
      throw error
    }
    assert.equal(code, undefined, `${action} should have been refused`)
    return true
  }

  /** For calls that run callbacks, which may throw, or suspend a loop under its run. Gives whether nothing did. */
  tolerate(action) {
    try {
      action()
      return true
    } catch (error) {
      this.excuse(error)
      return false
    }
  }

  excuse(error) {
    if (error !== PLANNED && !/is suspended/.test(error?.message)) this.failure ??= error
  }

  /** What a reschedule callback tries. Gives the seconds to the next firing. */
  meddle(watcher) {
    assert.throws(() => watcher.getLoop().idle(() => {}), { code: 'ERR_EV_INVALID_STATE' })
    return 1e-4
  }

  mayFail({ settings }) {
    return Boolean(
      settings.socket?.closed || settings.inner?.closed || (settings.inner && this.hasStaleNumbers),
    )
  }

  callbackFor(record) {
    const callback = (watcher, revents) => {
      try {
        assert.equal(watcher.data, record)
        assert.equal(record.callback, callback, 'a replaced callback was called')
        if (record.invoked === undefined) this.deliver(record, watcher, revents)
        else assert.equal(revents, record.invoked)
        record.invoked = undefined
        this.callbacks++
        this.check()
      } catch (error) {
        this.failure ??= error
      }
      for (const operation of this.script.splice(0, 2)) this.perform(this, operation, true)
    }
    return (record.callback = callback)
  }

  deliver(record, watcher, revents) {
    assert.ok(!record.home.closed, 'a watcher of a closed loop fired')
    const mayFire =
      record.isKnownPending || (record.active && (record.settings.fires || this.mayFail(record)))
    if (!mayFire) assert.equal(revents, record.fed, 'a watcher fired without a cause')
    if (record.active && !watcher.isActive) this.noteExpiry(record)
    assert.equal((revents & record.fed) >>> 0, record.fed ?? 0, 'fed events were lost')
    Object.assign(record, { fed: undefined, isKnownPending: false, touches: record.touches + 1 })
  }

  noteExpiry(record) {
    assert.ok(record.settings.expires || this.mayFail(record), `a ${record.kind} watcher stopped by itself`)
    record.active = false
    // libev stops the watchers of a closed descriptor, which clears them, and then feeds the error.
    if (record.kind === 'io') record.fed = Ev.ERROR
  }

  check() {
    for (const record of this.watchers) {
      const watcher = record.strong ?? record.weak.deref()
      if (!watcher) {
        assert.ok(
          !record.active && record.fed === undefined && !record.isKnownPending,
          'a live watcher was collected',
        )
        continue
      }
      const { isActive, isPending } = watcher
      if (record.active && !isActive) {
        this.noteExpiry(record)
        record.isKnownPending = true
      }
      assert.equal(isActive, record.active)
      if (record.isKnownPending || record.fed !== undefined) assert.ok(isPending, 'pending events were lost')
      else if (isPending)
        assert.ok(record.active && record.settings.fires, 'a watcher is pending without a cause')
      assert.equal(watcher.priority, record.priority)
      assert.equal(watcher.hasRef(), record.keepalive)
    }
    for (const { loop, closed } of this.loops) if (!closed) loop.verify()
  }

  isAlive(home) {
    return (
      home.helperTimers.size > 0 || this.watchers.some((it) => it.home === home && it.active && it.keepalive)
    )
  }

  end() {
    this.script.length = 0
    for (const home of this.loops) this.closeLoop(home)
    for (const { fds } of this.sockets) fds.forEach((fd) => closeFd(fd))
  }
}
