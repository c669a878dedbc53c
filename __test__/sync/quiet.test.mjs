// `quiet`, which `changed` and `changes` share.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'

import { changes } from 'libev/promises'
import { changed } from 'libev/sync'

import { resultOf, root, startWorker, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'

const QUIET = 1

/** Makes a change and undoes it. After twice the quiet time it writes five bytes to the path. */
function undoAndWrite({ require, data: { folder, path, detour, quiet } }) {
  const fs = require('node:fs')
  const pause = (seconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, seconds * 1000)
  require('node:worker_threads').parentPort.postMessage(0)
  pause(0.25)
  if (detour === 'its folder moves and comes back') {
    fs.renameSync(folder, `${folder}.away`)
    pause(0.05)
    fs.renameSync(`${folder}.away`, folder)
  } else {
    for (const piece of 'abc') fs.appendFileSync(`${folder}/file`, piece)
    pause(0.05)
    fs.rmSync(`${folder}/file`)
  }
  pause(2 * quiet)
  fs.writeFileSync(path, 'whole')
}

const ways = {
  changed: (path) => changed(path, { followLinks: true, quiet: QUIET }),
  async changes(path) {
    for await (const change of changes(path, { followLinks: true, quiet: QUIET })) return change
  },
}

for (const [way, nextChange] of Object.entries(ways)) {
  for (const [detour, sizeBefore, ...features] of [
    ['it comes and goes', undefined],
    ["a link's target comes and goes", undefined, 'symbolic links'],
    ['its folder moves and comes back', 3, 'epoll'],
  ]) {
    testWith(...features)(`${way} reports nothing of a path if ${detour}`, async (t) => {
      const folder = `${temporaryFolder(t)}/folder`
      const path = `${folder}/${detour.includes('link') ? 'link' : 'file'}`
      mkdirSync(folder)
      if (detour.includes('link')) symlinkSync('file', path)
      if (sizeBefore) writeFileSync(path, 'old')
      await once(startWorker(t, undoAndWrite, { folder, path, detour, quiet: QUIET }), 'message')
      const { attr, prev } = await nextChange(path)
      t.deepEqual([prev?.size, attr?.size], [sizeBefore, 5])
    })
  }
}

testWith(
  'inotify',
  'LD_PRELOAD',
  'C compiler for ELF',
)('a write that leaves the attributes as they were is a change all the same', async (t) => {
  const folder = temporaryFolder(t)
  const shim = `${folder}/shim.so`
  execFileSync('cc', ['-shared', '-fPIC', `${root}__test__/support/whole-seconds.c`, '-o', shim])
  const main = async ({ changes, require, data: path }) => {
    const fs = require('node:fs')
    const fd = fs.openSync(path, 'w')
    // Again if the two writes fall into different seconds.
    for (let isHidden = false; !isHidden;) {
      fs.writeSync(fd, 'one', 0)
      const events = changes(path, { quiet: 0.01, timeout: 30 })
      fs.writeSync(fd, 'two', 0)
      const { attr, prev } = (await events.next()).value
      await events.return()
      isHidden = attr.ctime === prev.ctime
    }
    console.log(true)
  }
  t.true(await resultOf(t, main, { data: `${folder}/file`, env: { LD_PRELOAD: shim } }))
})
