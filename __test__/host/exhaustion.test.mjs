// Running out of descriptors and inotify watches, each in a process of its own.
import { resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'

/** Tries each call with 0 to 7 descriptors left. It must be refused and work afterwards, or work at once. */
async function withFewDescriptors({ Ev, EvLoop, pipe, socketpair, sleep, require, data }) {
  const fs = require('node:fs')
  const { spawn } = require('node:child_process')
  const stop = (watcher) => watcher.stop()
  const [near] = socketpair()
  const calls = {
    loop: () => new EvLoop(Ev.BACKEND_EPOLL).close(),
    pipe: () => pipe().forEach((fd) => fs.closeSync(fd)),
    socketpair: () => socketpair().forEach((fd) => fs.closeSync(fd)),
    io: (loop) => loop.io(near, Ev.WRITE, stop),
    timer: (loop) => loop.timer(0.002, 0, stop),
    periodic: (loop) => loop.periodic(0, 0.002, null, stop),
    async: (loop) => loop.async(stop).send(),
    signal: (loop) => {
      loop.signal('SIGUSR2', stop)
      process.kill(process.pid, 'SIGUSR2')
    },
    child: (loop, child) => {
      loop.child(child, false, stop)
      child.kill()
    },
    anyChild: (loop, child) => {
      loop.child(0, false, stop)
      child.kill()
    },
    stat: (loop) => {
      loop.stat(`${data.folder}/new`, 0.01, stop)
      fs.mkdirSync(`${data.folder}/new`)
    },
    fork: (loop) => {
      loop.fork(stop)
      loop.loopFork()
      loop.timer(0.002, 0, stop)
    },
    sleep: () => sleep(0.002),
  }
  const open = () => fs.readdirSync('/proc/self/fd').map((fd) => `/proc/self/fd/${fd}`)
  const rings = () => open().filter((it) => fs.existsSync(it) && /io_uring/.test(fs.readlinkSync(it))).length
  const probe = new EvLoop(Ev.BACKEND_POLL)
  const [openBefore, ringsBefore] = [open().length, rings()]
  probe.signal('SIGUSR2', stop)
  const refusals = { heldBySignal: open().length - openBefore, rings: rings() - ringsBefore }
  probe.close()
  for (const [name, call] of Object.entries(calls)) {
    for (let left = 0; left < 8; left++) {
      const loop = new EvLoop(data.flags)
      const child = /child/i.test(name) && spawn('sleep', ['60'], { stdio: 'ignore' })
      const run = () => (data.isAttached ? loop.runAsync() : loop.run())
      const hoard = []
      try {
        for (;;) hoard.push(fs.openSync('/dev/null'))
      } catch {
        hoard.splice(0, left).forEach((fd) => fs.closeSync(fd))
      }
      let hasStarted = false
      try {
        await call(loop, child)
        hasStarted = true
        await run()
      } catch (error) {
        if (error.code !== 'EMFILE' || error.errno !== -24 || !error.syscall) throw error
        refusals[name] = (refusals[name] ?? 0) + 1
      }
      hoard.forEach((fd) => fs.closeSync(fd))
      if (!hasStarted) await call(loop, child)
      await run()
      loop.verify()
      loop.close()
      fs.rmSync(`${data.folder}/new`, { recursive: true, force: true })
      await new Promise((resolve) => setTimeout(resolve, 2))
    }
  }
  console.log(JSON.stringify(refusals))
}

for (const flags of [1, 2, 4 | 2097152]) {
  for (const isAttached of [false, true]) {
    testWith('/proc')(
      `out of descriptors, each call is refused or falls back (flags ${flags}, attached: ${isAttached})`,
      async (t) => {
        const refusals = await resultOf(t, withFewDescriptors, {
          wrapper: ['sh', '-c', 'ulimit -n 64 && exec "$@"', 'sh'],
          // Or some releases of libuv take a second ring.
          env: { UV_USE_IO_URING: '0' },
          data: { flags, isAttached, folder: temporaryFolder(t) },
        })
        t.deepEqual([refusals.loop, refusals.pipe, refusals.socketpair], [1, 2, 2])
        // A signal holds a waker and a libuv loop, which asks for room for six.
        // From libuv 1.50 on, that loop has a ring if the kernel allows it.
        t.is(refusals.heldBySignal, 5 + refusals.rings)
        // A waiting thread has a descriptor of its own, and libuv polls a duplicate of epoll's.
        const forSignal = isAttached ? 5 + refusals.rings + (flags & 4 ? 2 : 1) : 6
        t.deepEqual([refusals.async, refusals.signal], [isAttached ? 2 : 1, forSignal])
        // Attaching takes a descriptor; these kinds do without.
        for (const name of ['io', 'timer', 'periodic', 'stat', 'fork'])
          t.true((refusals[name] ?? 0) <= (isAttached ? 3 : 0), name)
      },
    )
  }
}

// A user namespace has inotify limits of its own, so the machine's stay as they are.
const inNamespace = (limit, count) => [
  'unshare',
  '--user',
  '--map-root-user',
  'sh',
  '-c',
  `echo ${count} > /proc/sys/user/${limit} && exec "$@"`,
  'sh',
]

for (const [limit, count] of [
  ['max_inotify_instances', 0],
  ['max_inotify_watches', 0],
  ['max_inotify_watches', 2],
]) {
  testWith('inotify limits of its own')(`with ${limit} at ${count}, EvStat polls`, async (t) => {
    const main = ({ Ev, EvStat, require, data }) => {
      new EvStat(data, 0, (watcher) => {
        console.log(watcher.attr().size)
        watcher.stop()
      }).start()
      require('node:fs').writeFileSync(data, 'four')
      Ev.run()
    }
    t.is(
      await resultOf(t, main, { data: `${temporaryFolder(t)}/file`, wrapper: inNamespace(limit, count) }),
      4,
    )
  })
}
