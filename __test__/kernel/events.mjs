import { mkdirSync, openSync, readSync, rmdirSync, writeFileSync, writeSync } from 'node:fs'

import { Ev, closeFd } from 'libev'

import { noop, start } from '../support/fixtures.mjs'
import { everyMode } from '../support/test.mjs'
import { everyWay, shell } from './guest.mjs'

everyWay(
  'a pressure trigger fires once in a window of pressure, and not without',
  async (t, { loop, run }) => {
    const fd = openSync('/proc/pressure/cpu', 'r+')
    t.teardown(() => closeFd(fd))
    writeSync(fd, 'some 1000000 4000000\0')
    const [seen, busy] = [[], []]
    loop.timer(2, 0, () => {
      seen.push('pressure')
      while (busy.length < 2) busy.push(start(t, 'sh', ['-c', 'while :; do :; done']))
    })
    loop.io(fd, Ev.URGENT, (watcher, revents) => {
      seen.push(revents)
      busy.forEach((child) => child.kill())
      loop.timer(2, 0, () => watcher.stop())
    })
    await run()
    t.deepEqual(seen, ['pressure', Ev.URGENT])
  },
)

everyMode("a cgroup's events fire until the file is read again", async (t, { loop, run }) => {
  const [group, text, seen] = ['/sys/fs/cgroup/test', Buffer.alloc(11), []]
  mkdirSync(group)
  const [fd, child] = [openSync(`${group}/cgroup.events`), start(t, 'sleep', ['60'])]
  const read = () => readSync(fd, text, { position: 0 }) && `${text}`
  read()
  loop.timer(0.2, 0, () => {
    seen.push('moved')
    writeFileSync(`${group}/cgroup.procs`, `${child.pid}`)
  })
  loop.io(fd, Ev.URGENT, (watcher) => {
    if (seen.at(-1) === 'moved') return seen.push('unread')
    if (seen.push(read()) === 3)
      loop.timer(0.2, 0, () => {
        seen.push('killed')
        child.kill()
      })
    else watcher.stop()
  })
  await run()
  closeFd(fd)
  rmdirSync(group)
  t.deepEqual(seen, ['moved', 'unread', 'populated 1', 'killed', 'populated 0'])
})

everyMode('a mount fires once', async (t, { loop, run }) => {
  const [fd, seen] = [openSync('/proc/self/mounts'), []]
  loop.io(fd, Ev.URGENT, (_, revents) => seen.push(revents)).unref()
  loop.timer(0.1, 0, () => {
    shell('mkdir -p /mnt; mount -t tmpfs none /mnt')
    loop.timer(0.5, 0, noop)
  })
  await run()
  loop.close()
  closeFd(fd)
  t.deepEqual(seen, [Ev.URGENT])
})
