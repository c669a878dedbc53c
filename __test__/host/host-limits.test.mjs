// What the kernel or the runtime may refuse or do while a loop is being attached.
import { spawnSync } from 'node:child_process'

import { resultOf, root, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'

// Linux limits the paths by which one file wakes nested epoll descriptors to 500.
testWith('epoll', '/proc')('520 attached loops can watch one pipe', async (t) => {
  const main = async ({ Ev, EvLoop, pipe, require }) => {
    const [reader, writer] = pipe()
    const loops = Array.from({ length: 520 }, () => new EvLoop(Ev.BACKEND_EPOLL))
    const seen = []
    for (const loop of loops) {
      loop.io(reader, Ev.READ, (watcher, revents) => seen.push(revents) && watcher.stop())
      loop.run(Ev.RUN_NOWAIT)
    }
    const runs = loops.map((loop) => loop.runAsync())
    setTimeout(() => require('node:fs').writeSync(writer, 'x'), 20)
    await Promise.all(runs)
    console.log(seen.filter((revents) => revents === Ev.READ).length)
  }
  t.is(await resultOf(t, main, { wrapper: ['sh', '-c', 'ulimit -n 4096 && exec "$@"', 'sh'] }), 520)
})

testWith('epoll', '/proc')("a loop that watches Node's own epoll descriptors can be attached", async (t) => {
  const main = async ({ Ev, EvLoop, require }) => {
    const fs = require('node:fs')
    const isEpoll = (fd) =>
      fs.existsSync(`/proc/self/fd/${fd}`) && /eventpoll/.test(fs.readlinkSync(`/proc/self/fd/${fd}`))
    const theirs = fs.readdirSync('/proc/self/fd').filter(isEpoll)
    const loop = new EvLoop(Ev.BACKEND_EPOLL)
    for (const fd of theirs) loop.io(Number(fd), Ev.READ, () => {}).unref()
    loop.timer(0.02, 0, () => console.log(theirs.length > 0))
    loop.run(Ev.RUN_NOWAIT)
    await loop.runAsync()
  }
  t.true(await resultOf(t, main))
})

// With debug assertions, Rust aborts on a descriptor that is closed already.
testWith('/proc', 'plain build')(
  "closing a loop ends, even if the program has closed the loop's descriptors",
  async (t) => {
    const main = async ({ Ev, EvLoop, require }) => {
      const fs = require('node:fs')
      const open = () => fs.readdirSync('/proc/self/fd').filter((fd) => fs.existsSync(`/proc/self/fd/${fd}`))
      const [before, loop] = [open(), new EvLoop(Ev.BACKEND_POLL)]
      loop.attach()
      await new Promise((resolve) => setTimeout(resolve, 50))
      const ours = open().filter((fd) => !before.includes(fd))
      ours.forEach((fd) => fs.closeSync(Number(fd)))
      loop.close()
      console.log(ours.length)
    }
    t.is(await resultOf(t, main), 1)
  },
)

testWith('Node')('attaching calls no async hook, which could reach into a loop in mid-call', async (t) => {
  const main = ({ Ev, EvLoop, require }) => {
    const [loop, types] = [new EvLoop(Ev.BACKEND_SELECT), []]
    const hook = require('node:async_hooks').createHook({ init: (_id, type) => types.push(type) })
    hook.enable()
    loop.attach()
    loop.timer(0, 0, () => {})
    hook.disable()
    console.log(JSON.stringify(types))
  }
  t.deepEqual(await resultOf(t, main), ['EvWatcher'])
})

testWith('C compiler for ELF')(
  "an addon may run Node's loop from the turn in which ours was detached",
  async (t) => {
    const addon = `${temporaryFolder(t)}/nested-run.node`
    t.is(
      spawnSync('cc', ['-shared', '-fPIC', '-nostdlib', `${root}__test__/support/nested-run.c`, '-o', addon])
        .status,
      0,
    )
    const main = async ({ EvLoop, require, data }) => {
      const loop = new EvLoop()
      let calls = 0
      for (let round = 0; round < 5; round++) {
        loop.timer(0, 0, () => calls++)
        await loop.runAsync()
        require(data)()
      }
      console.log(calls)
    }
    t.is(await resultOf(t, main, { data: addon, env: { MALLOC_PERTURB_: '165' } }), 5)
  },
)
