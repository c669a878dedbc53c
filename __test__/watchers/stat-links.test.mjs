// Paths that are links, that are not UTF-8, and that a mount leads elsewhere.
import { appendFileSync, lstatSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'

import { Ev } from 'libev'
import { changes } from 'libev/promises'

import { inNamespaces } from '../support/features.mjs'
import { noop, replaceLink, resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, isLinux, isUnix, newLoop, test, testWith } from '../support/test.mjs'

const INTERVAL = isLinux ? 0 : isUnix ? 0.01 : 1000

/** `app` leads through two links to a file, as in a Kubernetes volume. Gives it, and changes with the sizes they leave. */
function linkedFile(t) {
  const top = temporaryFolder(t)
  for (const [version, text] of [
    ['v1', 'a'],
    ['v2', 'ccc'],
  ]) {
    mkdirSync(`${top}/${version}`)
    writeFileSync(`${top}/${version}/app`, text)
  }
  for (const [target, name] of [
    ['v1', 'data'],
    ['v2', 'next'],
    ['data/app', 'app'],
  ])
    symlinkSync(target, `${top}/${name}`)
  writeFileSync(`${top}/new`, 'eeeee')
  const steps = [
    () => appendFileSync(`${top}/v1/app`, 'b'),
    () => replaceLink(`${top}/next`, `${top}/data`),
    () => appendFileSync(`${top}/v2/app`, 'd'),
    () => rmSync(`${top}/v2/app`),
    () => renameSync(`${top}/new`, `${top}/v2/app`),
  ]
  return {
    path: `${top}/app`,
    steps,
    sizes: [
      [1, 2],
      [2, 3],
      [3, 4],
      [4, null],
      [null, 5],
    ],
  }
}

const sizesOf = (...attributes) => attributes.map((it) => it?.size ?? null)

everyMode(
  'with followLinks, EvStat watches the target; without, only the link',
  async (t, { loop, run }) => {
    const [{ path, steps, sizes }, seen] = [linkedFile(t), []]
    const ofLink = loop.stat(path, INTERVAL, () => t.fail()).unref()
    const ofTarget = loop.stat(path, INTERVAL, (watcher) => {
      if (seen.push(sizesOf(watcher.prev(), watcher.attr())) < steps.length) steps[seen.length]()
      else watcher.stop()
    })
    ofTarget.followLinks = true
    t.deepEqual([ofLink.followLinks, ofLink.attr().size, ofTarget.attr().size], [false, 'data/app'.length, 1])
    steps[0]()
    await run()
    t.deepEqual(seen, sizes)
  },
  'symbolic links',
)

for (const followLinks of [false, true]) {
  testWith('symbolic links')(
    `changes fires for the target of a link (followLinks: ${followLinks})`,
    async (t) => {
      const [{ path, steps, sizes }, seen] = [linkedFile(t), []]
      const events = changes(path, { followLinks, interval: INTERVAL })
      for (const step of steps) {
        step()
        const { prev, attr } = (await events.next()).value
        seen.push(sizesOf(prev, attr))
      }
      await events.return()
      t.deepEqual(seen, followLinks ? sizes : sizes.map(() => [8, 8]))
    },
  )
}

testWith('symbolic links')("a link's size is that of Node's lstat", (t) => {
  const [top, loop] = [temporaryFolder(t), newLoop(t)]
  for (const [index, target] of ['missing', 'déjà/vu', top].entries()) {
    const link = `${top}/${index}`
    symlinkSync(target, link)
    t.is(loop.stat(link, INTERVAL, noop).attr().size, lstatSync(link).size)
  }
})

testWith('symbolic links')('a cycle of links counts as missing, until it is broken', async (t) => {
  const top = temporaryFolder(t)
  symlinkSync('b', `${top}/a`)
  symlinkSync('a', `${top}/b`)
  const events = changes(`${top}/a`, { followLinks: true, interval: INTERVAL })
  writeFileSync(`${top}/file`, 'x')
  renameSync(`${top}/file`, `${top}/b`)
  const { prev, attr } = (await events.next()).value
  await events.return()
  t.deepEqual(sizesOf(prev, attr), [null, 1])
})

test('a path may be a Buffer, which is copied', (t) => {
  const [folder, loop] = [temporaryFolder(t), newLoop(t)]
  // Only Linux's file systems take a name that is not UTF-8.
  const name = () =>
    Buffer.concat([
      Buffer.from(`${folder}/`),
      isLinux && !process.versions.deno ? Buffer.of(0xe9, 0xff) : Buffer.from('é'),
    ])
  const given = name()
  const watcher = loop.stat(given, INTERVAL, (self) => self.stop())
  given.fill(0)
  writeFileSync(name(), 'abc')
  loop.run()
  t.deepEqual([watcher.attr().size, watcher.stat(), watcher.path], [3, true, name()])
  for (const bad of [Buffer.alloc(0), Buffer.from('a\0b')])
    t.throws(() => loop.stat(bad, 0, noop), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => (watcher.followLinks = 1), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => changes('.', { followLinks: 'yes' }), { code: 'ERR_INVALID_ARG_TYPE' })
})

const wrapper = inNamespaces('--mount', '--propagation', 'private')

everyMode(
  'mounts and unmounts on the way fire',
  async (t, { backend, isBlocking }) => {
    const main = async ({ EvLoop, require, data: { cwd, backend, isBlocking } }) => {
      const shell = (script) => require('node:child_process').execSync(script, { cwd })
      shell('mkdir -p a/b other; printf 1 > a/b/file; printf 333 > other/file; printf 4444 > single')
      const steps = [
        'mount -t tmpfs none a',
        'mkdir a/b; printf 22 > a/new; mv a/new a/b/file',
        'mount --bind other a/b',
        'mount --bind single a/b/file',
        'umount a/b/file',
        'umount -l a/b',
        'umount a',
      ]
      const [loop, seen] = [new EvLoop(backend), []]
      const watcher = loop.stat(`${cwd}/a/b/file`, 0, () => {
        if (seen.push(watcher.attr()?.size ?? null) < steps.length) shell(steps[seen.length])
        else loop.stop()
      })
      shell(steps[0])
      await (isBlocking ? loop.run() : loop.runAsync())
      console.log(JSON.stringify(seen))
    }
    const data = { cwd: temporaryFolder(t), backend, isBlocking }
    t.deepEqual(await resultOf(t, main, { wrapper, data }), [null, 2, 3, 4, 3, 2, 1])
  },
  'mount namespaces',
)

testWith('epoll')(
  'a path watcher works in the innermost of four attached loops, whichever comes first',
  async (t) => {
    for (const isStatFirst of [true, false]) {
      const [path, loops] = [
        `${temporaryFolder(t)}/file`,
        [0, 1, 2, 3].map(() => newLoop(t, Ev.BACKEND_EPOLL)),
      ]
      const watch = () => new Promise((resolve) => loops[3].stat(path, 0, resolve))
      const early = isStatFirst && watch()
      loops.forEach((loop) => loop.run(Ev.RUN_NOWAIT))
      loops[0].attach()
      const embeds = [0, 1, 2].map((index) => loops[index].embed(loops[index + 1], null))
      await new Promise((resolve) => loops[3].timer(0.01, 0, resolve))
      const fired = early || watch()
      writeFileSync(path, 'x')
      t.deepEqual([(await fired).attr().size, embeds.map((embed) => embed.isActive)], [1, [true, true, true]])
    }
  },
)
