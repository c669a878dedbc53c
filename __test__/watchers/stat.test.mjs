import {
  appendFileSync,
  chmodSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import { pathToFileURL } from 'node:url'

import { Ev, EvStat } from 'libev'

import { noop, replaceLink, temporaryFolder } from '../support/fixtures.mjs'
import { everyMode, isLinux, isUnix, newLoop, test, testWith } from '../support/test.mjs'

// Only macOS polls in time. Elsewhere, a change that the system is not asked about would hang the test.
const INTERVAL = isLinux ? 0 : isUnix ? 0.01 : 1000

/** Makes each change after the event of the one before, and gives the size before and after each. */
async function sizes({ loop, run }, path, changes) {
  const seen = []
  const next = () => loop.timer(0.002, 0, changes[seen.length])
  loop.stat(path, INTERVAL, (watcher) => {
    if (seen.push([watcher.prev()?.size ?? null, watcher.attr()?.size ?? null]) === changes.length)
      watcher.stop()
    else next()
  })
  next()
  await run()
  return seen
}

everyMode('a file is followed from its creation to its removal', async (t, mode) => {
  const path = `${temporaryFolder(t)}/file`
  const changes = [
    () => writeFileSync(path, 'a'),
    () => appendFileSync(path, 'b'),
    () => chmodSync(path, 0o444),
    () => rmSync(path, { force: true }),
  ]
  t.deepEqual(await sizes(mode, path, changes), [
    [null, 1],
    [1, 2],
    [2, 2],
    [2, null],
  ])
})

everyMode('writes of the same size, one straight after another, each fire', async (t, { loop, run }) => {
  const path = `${temporaryFolder(t)}/file`
  const write = (count) => {
    // Only inotify tells of a write that leaves the file's times as they were.
    if (!isLinux) Ev.sleep(0.02)
    writeFileSync(path, `${count % 10}`, { flag: 'r+' })
  }
  writeFileSync(path, 'x')
  let count = 0
  loop.stat(path, INTERVAL, (watcher) => (++count === 20 ? watcher.stop() : write(count)))
  write(0)
  await run()
  t.is(count, 20)
})

everyMode('a log is followed across rotations', async (t, mode) => {
  const path = `${temporaryFolder(t)}/log`
  const rotate = (text) => () => {
    renameSync(path, `${path}.${text}`)
    writeFileSync(path, text)
  }
  writeFileSync(path, 'a')
  const changes = [
    rotate('bb'),
    () => appendFileSync(path, 'b'),
    rotate('c'),
    () => appendFileSync(path, 'c'),
  ]
  t.deepEqual(await sizes(mode, path, changes), [
    [1, 2],
    [2, 3],
    [3, 1],
    [1, 2],
  ])
})

everyMode(
  'parent folders may appear later, move away and come back',
  async (t, mode) => {
    const top = temporaryFolder(t)
    const slowly =
      (first, ...rest) =>
      () => {
        first()
        if (rest.length > 0) mode.loop.timer(0.003, 0, slowly(...rest))
      }
    const changes = [
      slowly(
        () => mkdirSync(`${top}/a`),
        () => mkdirSync(`${top}/a/b/c`, { recursive: true }),
        () => writeFileSync(`${top}/a/b/c/file`, 'x'),
      ),
      () => renameSync(`${top}/a`, `${top}/away`),
      () => renameSync(`${top}/away`, `${top}/a`),
      () => appendFileSync(`${top}/a/b/c/file`, 'y'),
    ]
    t.deepEqual(await sizes(mode, `${top}/a/b/c/file`, changes), [
      [null, 1],
      [1, null],
      [null, 1],
      [1, 2],
    ])
  },
  'renaming above an open folder',
)

everyMode(
  'a symbolic link on the way may be swapped',
  async (t, mode) => {
    const top = temporaryFolder(t)
    for (const [version, text] of [
      ['v1', 'a'],
      ['v2', 'bb'],
    ]) {
      mkdirSync(`${top}/${version}`)
      writeFileSync(`${top}/${version}/config`, text)
    }
    symlinkSync('v1', `${top}/data`)
    symlinkSync(`${top}/data`, `${top}/current`)
    const changes = [
      () => {
        symlinkSync('v2', `${top}/new`)
        replaceLink(`${top}/new`, `${top}/data`)
      },
      () => appendFileSync(`${top}/v2/config`, 'b'),
    ]
    t.deepEqual(await sizes(mode, `${top}/v1/../current/./config`, changes), [
      [1, 2],
      [2, 3],
    ])
  },
  'symbolic links',
)

everyMode('two watchers share a folder, and one stops', async (t, mode) => {
  const folder = temporaryFolder(t)
  mode.loop.stat(`${folder}/file`, INTERVAL, noop).stop()
  const other = mode.loop.stat(`${folder}/file`, INTERVAL, noop)
  mode.loop.timer(0, 0, () => other.stop())
  t.deepEqual(await sizes(mode, `${folder}/file`, [() => writeFileSync(`${folder}/file`, 'x')]), [[null, 1]])
})

testWith('inotify', '/proc/sys/fs/inotify')(
  'a change is found after the inotify queue has overflowed',
  (t) => {
    const [folder, loop] = [temporaryFolder(t), newLoop(t)]
    loop.stat(`${folder}/file`, 0, (watcher) => watcher.stop())
    const limit = Number(readFileSync('/proc/sys/fs/inotify/max_queued_events', 'utf8'))
    writeFileSync(`${folder}/0`, '')
    for (let count = 0; count < Math.min(limit, 50_000); count++)
      renameSync(`${folder}/${count}`, `${folder}/${count + 1}`)
    writeFileSync(`${folder}/file`, '')
    t.false(loop.run())
  },
)

test('attr agrees with lstat, and times carry their fraction', (t) => {
  const path = `${temporaryFolder(t)}/file`
  writeFileSync(path, 'hello')
  utimesSync(path, 1000.25, 2000.5)
  const [watcher, stats] = [newLoop(t).stat(pathToFileURL(path), 2, noop), lstatSync(path)]
  const { atime, mtime, ctime, ...rest } = watcher.attr()
  t.deepEqual([atime, mtime, watcher.prev(), watcher.interval], [1000.25, 2000.5, null, 2])
  // Deno's own ctime has no fraction.
  t.true(Math.abs(ctime - stats.ctimeMs / 1000) < (process.versions.deno ? 1 : 2e-3))
  t.deepEqual(Object.keys(rest), [
    'dev',
    'ino',
    'mode',
    'nlink',
    'uid',
    'gid',
    'rdev',
    'size',
    'blksize',
    'blocks',
  ])
  for (const name of isUnix ? Object.keys(rest) : ['mode', 'nlink', 'size']) t.is(rest[name], stats[name])
})

test('stat() looks now, and the change still fires', (t) => {
  const [path, loop] = [`${temporaryFolder(t)}/file`, newLoop(t)]
  const [watcher, stopped] = [
    loop.stat('elsewhere', INTERVAL, (self) => self.stop()),
    EvStat.createStopped(path, 0, noop),
  ]
  watcher.set(path, INTERVAL)
  t.deepEqual([watcher.path, watcher.stat(), watcher.attr(), stopped.stat()], [path, false, null, false])
  writeFileSync(path, 'x')
  t.deepEqual([watcher.stat(), watcher.attr().size, stopped.stat(), loop.run()], [true, 1, true, false])
})

test('reading a file is no change, and a relative path is fixed at the call', (t) => {
  const [folder, loop, home] = [temporaryFolder(t), newLoop(t), process.cwd()]
  writeFileSync(`${folder}/file`, 'x')
  Ev.sleep(0.02)
  process.chdir(folder)
  const watcher = loop.stat('file', 0.01, () => t.fail()).unref()
  process.chdir(home)
  readFileSync(`${folder}/file`)
  loop.timer(0.04, 0, noop)
  loop.run()
  t.true(watcher.stat())
})
