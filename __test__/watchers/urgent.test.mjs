// Ev.URGENT. Pressure triggers and cgroups are in kernel/.
import { mkdtempSync, openSync, readFileSync, rmdirSync } from 'node:fs'

import { Ev, closeFd, pipe, tryWrite } from 'libev'
import * as promises from 'libev/promises'
import * as sync from 'libev/sync'

import { cgroupRoot, inNamespaces } from '../support/features.mjs'
import { noop, openPair, resultOf, temporaryFolder, withDescriptors } from '../support/fixtures.mjs'
import { everyMode, isLinux, newLoop, test, testWith } from '../support/test.mjs'

const wrapper = inNamespaces('--mount', '--propagation', 'private')

everyMode(
  'each mount fires each watcher exactly once, whenever it comes',
  async (t, { backend, isBlocking }) => {
    const main = async ({ Ev, EvLoop, require, data }) => {
      const { exec, execSync } = require('node:child_process')
      const [loop, fd] = [new EvLoop(data.backend), require('node:fs').openSync('/proc/self/mounts')]
      const [mount, counts, seen] = [`mount -t tmpfs none ${data.folder}`, [0, 0], []]
      const run = (seconds) => {
        loop.timer(seconds, 0, () => loop.stop())
        return data.isBlocking ? loop.run() : loop.runAsync()
      }
      const round = async (action) => {
        const before = counts[0]
        if (action) action()
        // Until the event, and then a while longer for one too many.
        do await run(0.03)
        while (action && counts[0] === before)
        await run(0.03)
        seen.push(counts.join())
      }
      const first = loop.io(fd, Ev.URGENT, (_, revents) => (counts[0] += revents / Ev.URGENT))
      const second = loop.io(fd, Ev.URGENT, (_, revents) => (counts[1] += revents / Ev.URGENT))
      await round()
      await round(() => execSync(mount))
      await round(() => exec(`sleep 0.01; ${mount}`))
      await round(() => loop.timer(0.005, 0, () => execSync(mount)))
      await round(() => {
        first.stop()
        second.stop()
        execSync(mount)
        first.start()
        second.start()
      })
      // The table is always readable, and that must neither hide the event nor repeat it.
      second.set(fd, Ev.URGENT | Ev.READ)
      second.setCallback((_, revents) => (counts[1] += (revents & Ev.URGENT) / Ev.URGENT))
      await round(() => exec(`sleep 0.01; ${mount}`))
      console.log(JSON.stringify(seen))
      loop.close()
    }
    const data = { backend, isBlocking, folder: temporaryFolder(t) }
    t.deepEqual(await resultOf(t, main, { wrapper, data }), ['0,0', '1,1', '2,2', '3,3', '4,4', '5,5'])
  },
  'mount namespaces',
)

testWith('mount namespaces')(
  'the promise, the blocking call, once and an embedded loop get a mount too',
  async (t) => {
    const main = async ({ Ev, EvLoop, sync, urgent, require, data }) => {
      const { exec, execSync } = require('node:child_process')
      const [fd, mount, seen] = [
        require('node:fs').openSync('/proc/self/mountinfo'),
        `mount -t tmpfs none ${data}`,
        [],
      ]
      const soon = () => exec(`sleep 0.02; ${mount}`)
      soon()
      await urgent(fd)
      seen.push(sync.urgent(fd, { timeout: 0.02 }), soon() && sync.urgent(fd))
      execSync(mount)
      seen.push(sync.urgent(fd, { timeout: 0 }), sync.urgent(fd, { timeout: 0 }))
      const [outer, inner] = [new EvLoop(), new EvLoop()]
      outer.embed(inner, null)
      inner.once(fd, Ev.URGENT, null, (revents) => {
        seen.push(revents)
        outer.stop()
      })
      soon()
      await outer.runAsync()
      console.log(JSON.stringify(seen))
    }
    t.deepEqual(await resultOf(t, main, { wrapper, data: temporaryFolder(t) }), [
      false,
      true,
      true,
      false,
      Ev.URGENT,
    ])
  },
)

testWith('mount namespaces')(
  'a mount that no watcher has got stays for the next, once, however the wait ends',
  async (t) => {
    const main = async ({ Ev, EvLoop, sync, urgent, require, data }) => {
      const fd = require('node:fs').openSync('/proc/self/mountinfo')
      const mount = () => require('node:child_process').execSync(`mount -t tmpfs none ${data}`)
      const pause = () => new Promise((resolve) => setTimeout(resolve, 20))
      /** Has `end` called while the watcher is pending. */
      const whilePending = (end) => {
        const loop = new EvLoop()
        const watcher = loop.io(fd, Ev.URGENT, () => {})
        loop.check(() => end(watcher, loop))
        mount()
        loop.run(Ev.RUN_ONCE)
        loop.close()
      }
      const endings = {
        async abort() {
          const controller = new AbortController()
          const wait = urgent(fd, { signal: controller.signal }).catch(() => {})
          await pause()
          controller.abort(mount())
          await wait
        },
        async 'close while asleep'() {
          const loop = new EvLoop()
          loop.io(fd, Ev.URGENT, () => {})
          loop.attach()
          await pause()
          loop.close(mount())
        },
        stop: () => whilePending((watcher) => watcher.stop()),
        set: () => whilePending((watcher) => watcher.set(fd, Ev.URGENT)),
        close: () => whilePending((_, loop) => loop.close()),
        clear: () => whilePending((watcher) => watcher.clear()),
        callback: () => whilePending(() => {}),
      }
      const left = {}
      for (const [name, end] of Object.entries(endings)) {
        await end()
        left[name] = [0, 1].filter(() => sync.urgent(fd, { timeout: 0 })).length
      }
      console.log(JSON.stringify(left))
    }
    t.deepEqual(await resultOf(t, main, { wrapper, data: temporaryFolder(t) }), {
      abort: 1,
      'close while asleep': 1,
      stop: 1,
      set: 1,
      close: 1,
      clear: 0,
      callback: 0,
    })
  },
)

everyMode(
  'it neither fires nor spins without cause: not for data, a hang-up, a file or a quiet mount table',
  async (t, { loop, run }) => {
    const [[near, far], [reader, writer]] = [openPair(t), pipe()]
    const files = [new URL(import.meta.url), '/proc/self/mounts'].map((path) => openSync(path))
    t.teardown(() => [reader, ...files].forEach((fd) => closeFd(fd)))
    for (const fd of [near, reader, ...files]) loop.io(fd, Ev.URGENT, () => t.fail()).unref()
    let before
    loop.timer(0.01, 0, () => {
      tryWrite(far, 'x')
      closeFd(writer)
      before = process.cpuUsage()
    })
    loop.timer(0.3, 0, noop)
    await run()
    const { user, system } = process.cpuUsage(before)
    t.true(user + system < 150_000)
  },
  'POLLPRI',
)

everyMode(
  "TCP's urgent data fires it, beside READ and WRITE",
  async (t, { backend, isBlocking }) => {
    const main = async ({ Ev, EvLoop, tryWrite, data }) => {
      const [loop, seen] = [new EvLoop(data.backend), []]
      for (const events of [Ev.URGENT, Ev.URGENT | Ev.READ | Ev.WRITE]) {
        loop.io(20, events, (watcher, revents) => seen.push(revents) && watcher.stop())
        loop.timer(0.02, 0, () => seen.push('asked') && tryWrite(20, '?'))
        await (data.isBlocking ? loop.run() : loop.runAsync())
      }
      console.log(JSON.stringify(seen))
    }
    const lines = `server = socket.create_server(('127.0.0.1', 0)); near = socket.create_connection(server.getsockname())
far = server.accept()[0]; a, b = near.fileno(), far.fileno()
if os.fork() == 0: far.recv(1); far.send(b'ab', socket.MSG_OOB); os._exit(0)`
    t.deepEqual(await resultOf(t, main, { wrapper: withDescriptors(lines), data: { backend, isBlocking } }), [
      'asked',
      4,
      7,
      'asked',
    ])
  },
  "TCP's urgent data",
  'ptys',
)

everyMode(
  'READ comes through such a watcher while the loop sleeps, and a closed descriptor stops it',
  async (t, { loop, run }) => {
    const [[reader, writer], seen] = [pipe(), []]
    t.teardown(() => closeFd(writer))
    loop.io(reader, Ev.READ | Ev.URGENT, (_, revents) => seen.push(revents) === 1 && closeFd(reader))
    loop.timer(0.01, 0, () => tryWrite(writer, 'x'))
    t.deepEqual([await run(), seen], [false, [Ev.READ, Ev.ERROR + Ev.READ + Ev.WRITE]])
  },
  'POLLPRI',
)

everyMode(
  'a watched file whose cgroup is removed gives ERROR once',
  async (t, { loop, run }) => {
    const group = mkdtempSync(`${cgroupRoot}/libev-`)
    const [fd, seen] = [openSync(`${group}/cgroup.events`), []]
    t.teardown(() => closeFd(fd))
    readFileSync(fd)
    const watcher = loop.io(fd, Ev.URGENT, (_, revents) => seen.push(revents & Ev.ERROR ? 'ERROR' : revents))
    loop.timer(0.01, 0, () => {
      rmdirSync(group)
      loop.timer(0.2, 0, () => loop.stop())
    })
    await run()
    t.deepEqual([seen, watcher.isActive], [['ERROR'], false])
  },
  'cgroups',
)

test('where the platform has none, it is refused at the call', async (t) => {
  const [near] = openPair(t)
  const attempts = [
    () => newLoop(t).io(near, Ev.URGENT, noop),
    () => sync.urgent(near, { timeout: 0 }),
    () => promises.urgent(near, { signal: AbortSignal.timeout(5) }),
  ]
  const codes = await Promise.all(
    attempts.map((attempt) =>
      Promise.resolve()
        .then(attempt)
        .then(
          () => 'works',
          ({ code }) => code,
        ),
    ),
  )
  t.deepEqual(codes, isLinux ? ['works', 'works', 'ABORT_ERR'] : Array(3).fill('ERR_EV_UNSUPPORTED'))
})
