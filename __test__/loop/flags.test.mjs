// FLAG_FORKCHECK and the signal mask need fork() and sigprocmask(): see src/reactor/tests.
import { writeFileSync } from 'node:fs'

import { Ev, EvLoop } from 'libev'

import { countDescriptors, noop, resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { backends, newLoop, test, testWith } from '../support/test.mjs'

test('a backend flag chooses that backend', (t) => {
  for (const [, backend] of backends) t.is(newLoop(t, backend).backend(), backend)
  t.not(newLoop(t, Ev.FLAG_AUTO).backend() & Ev.recommendedBackends(), 0)
  t.not(newLoop(t, Ev.BACKEND_ALL).backend() & Ev.supportedBackends(), 0)
  t.throws(() => new EvLoop(Ev.BACKEND_DEVPOLL), { code: 'ERR_EV_UNSUPPORTED' })
})

testWith('epoll')('LIBEV_FLAGS overrides the flags, unless FLAG_NOENV is set', async (t) => {
  const main = ({ Ev, EvLoop }) =>
    console.log(
      JSON.stringify([Ev.backend(), new EvLoop(4).backend(), new EvLoop(1 | Ev.FLAG_NOENV).backend()]),
    )
  t.deepEqual(await resultOf(t, main, { env: { LIBEV_FLAGS: '2' } }), [2, 2, 1])
  t.deepEqual(await resultOf(t, main, { env: { LIBEV_FLAGS: 'junk' } }), [4, 4, 1])
})

/** How many descriptors of a kind `use` opens on a loop with these flags. */
function opened(t, kind, flags, use) {
  const [loop, before] = [newLoop(t, flags), countDescriptors(kind)]
  use(loop)
  const count = countDescriptors(kind) - before
  loop.close()
  return count
}

testWith('inotify')('FLAG_NOINOTIFY polls instead', (t) => {
  const path = `${temporaryFolder(t)}/file`
  const use = (loop) => {
    loop.stat(path, 0.01, (watcher) => watcher.stop())
    writeFileSync(path, 'x', { flag: 'a' })
    loop.run()
  }
  t.deepEqual([opened(t, 'inotify', 0, use), opened(t, 'inotify', Ev.FLAG_NOINOTIFY, use)], [1, 0])
})

testWith(
  'TFD_TIMER_CANCEL_ON_SET',
  '/proc',
  'plain build',
)('FLAG_NOTIMERFD does without timerfds', (t) => {
  const use = (loop) => {
    loop.periodic(Ev.time() + 0.05, 0, null, noop)
    loop.run()
  }
  t.deepEqual([opened(t, 'timerfd', 0, use), opened(t, 'timerfd', Ev.FLAG_NOTIMERFD, use)], [2, 0])
})

testWith('signalfd')('FLAG_SIGNALFD opens a signalfd', (t) => {
  const use = (loop) => loop.signal('SIGUSR2', noop)
  t.deepEqual([opened(t, 'signalfd', 0, use), opened(t, 'signalfd', Ev.FLAG_SIGNALFD, use)], [0, 1])
})

for (const names of [['FLAG_SIGNALFD'], ['FLAG_NOSIGMASK'], ['FLAG_SIGNALFD', 'FLAG_NOSIGMASK']]) {
  testWith('catchable kill()')(
    `with ${names.join(' and ')}, no signal is lost or fatal in a process with threads`,
    async (t) => {
      const main = async ({ Ev, EvLoop, require, data }) => {
        await require('node:fs/promises').stat('.')
        const loop = new EvLoop(data.reduce((flags, name) => flags | Ev[name], 0))
        let count = 0
        loop.signal('SIGTERM', (watcher) =>
          ++count === 200 ? watcher.stop() : process.kill(process.pid, 'SIGTERM'),
        )
        process.kill(process.pid, 'SIGTERM')
        loop.run()
        // Deno by itself can die of a signal that comes just before it exits.
        if (process.versions.deno) await new Promise((resolve) => setTimeout(resolve, 150))
        console.log(count)
      }
      t.is(await resultOf(t, main, { data: names }), 200)
    },
  )
}
