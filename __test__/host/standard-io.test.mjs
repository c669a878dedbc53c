// A program that has closed 0, 1 and 2 may still write to them, or expect its next files to get those numbers.
import { readFileSync } from 'node:fs'

import { runProgram, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, isLinux } from '../support/test.mjs'

async function useEveryKind({ Ev, EvLoop, socketpair, require, data }) {
  const fs = require('node:fs')
  const noop = () => {}
  const [near] = socketpair()
  const child = require('node:child_process').spawn('sleep', ['60'], { stdio: 'ignore' })
  for (const fd of [0, 1, 2]) fs.closeSync(fd)

  const loop = new EvLoop(data.backend | Ev.FLAG_SIGNALFD)
  loop.io(near, Ev.READ, noop)
  loop.periodic(4e9, 0, null, noop)
  loop.signal('SIGHUP', noop)
  loop.child(child, false, noop)
  loop.stat(data.file, 0, noop)
  loop.async(noop)
  if (data.hasUrgent) loop.io(near, Ev.URGENT, noop)
  if (Ev.embeddableBackends()) loop.embed(new EvLoop(Ev.embeddableBackends()))
  // The backend descriptor is made anew.
  loop.timer(0.002, 0, () => loop.loopFork())
  loop.fork(() => loop.timer(0.002, 0, () => loop.stop()))
  if (data.isBlocking) loop.run()
  else {
    loop.attach()
    await loop.runAsync()
  }

  const next = [0, 1, 2].map(() => fs.openSync(data.file, 'w'))
  fs.writeSync(next[0], next.join())
  child.kill()
  loop.close()
}

everyMode(
  'no loop or watcher takes their numbers',
  async (t, { backend, isBlocking }) => {
    const file = `${temporaryFolder(t)}/numbers`
    const { code } = await runProgram(t, useEveryKind, {
      data: { backend, isBlocking, file, hasUrgent: isLinux },
    })
    t.deepEqual([code, readFileSync(file, 'utf8')], [0, '0,1,2'])
  },
  'SIGCHLD',
  'Node',
)
