// spawn of libev/sync. Where spawnSync has the same option, it is the control.
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, constants, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { pathToFileURL } from 'node:url'

import { Ev, closeFd, mkfifo, pipe, socketpair, tryRead } from 'libev'
import { exited, sleep, spawn } from 'libev/sync'

import {
  collectGarbage,
  eventually,
  exiter,
  resultOf,
  runtime,
  startWorker,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { isEmulated, isUnix, newLoop, test, testWith } from '../support/test.mjs'
import { bare, cat, idler, isGone, summary } from './helpers.mjs'

/** Gives what we get, once it has been found to be what spawnSync gets. */
function likeSpawnSync(t, command, args, options = {}) {
  const attempt = () => {
    try {
      const child = spawn(command, args, options)
      child.end()
      return summary(child)
    } catch ({ code }) {
      return code
    }
  }
  const ours = attempt()
  if (!process.versions.bun && !process.versions.deno) {
    const { stdout, stderr, status, signal, error } = spawnSync(command, args, options)
    t.deepEqual(
      ours,
      error?.code ?? { stdout: `${stdout ?? ''}`, stderr: `${stderr ?? ''}`, end: signal ?? status },
    )
  }
  return ours
}

test('output, errors and the exit code come, the exit last, and then it is done', (t) => {
  const command = bare(t, () => [console.log('out'), console.error('err'), (process.exitCode = 3)])
  t.deepEqual(
    likeSpawnSync(t, ...command, { env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined } }),
    { stdout: 'out\n', stderr: 'err\n', end: 3 },
  )
  const child = spawn(...command)
  t.deepEqual(
    [[...child].at(-1), child.next(), child.kill()],
    [{ type: 'exit', exitCode: 3, signalCode: null }, { done: true, value: undefined }, false],
  )
})

test('arguments reach the child exactly as given', (t) => {
  const given = [
    '',
    ' ',
    'a b',
    '"',
    'a"b c',
    '\\',
    'a b\\',
    '\\"',
    '\\\\" \\\\',
    "'$HOME' `id` *",
    '%PATH% & ^ | < >',
    'é😀\t\n',
  ]
  const [command, args] = bare(t, () => console.log(JSON.stringify(process.argv.slice(2))))
  t.deepEqual(JSON.parse(likeSpawnSync(t, command, [...args, ...given]).stdout), given)
})

test('cwd and env are as given, and the command is looked for along that PATH', (t) => {
  const [[command, args], cwd] = [
    bare(t, () => console.log(process.cwd(), process.env.GIVEN, process.env.OURS)),
    temporaryFolder(t),
  ]
  const env = Object.assign(Object.create({ GIVEN: 5 }), {
    ...process.env,
    NO_COLOR: '1',
    FORCE_COLOR: undefined,
    Path: undefined,
    PATH: command.includes(isUnix ? '/' : '\\') ? dirname(command) : process.env.PATH,
  })
  process.env.OURS = 'leaked'
  t.teardown(() => delete process.env.OURS)
  t.is(
    likeSpawnSync(t, basename(command, '.exe'), args, { cwd: pathToFileURL(cwd), env }).stdout,
    `${cwd} 5 undefined\n`,
  )
})

test('a program that cannot start throws at the call', (t) => {
  const folder = temporaryFolder(t)
  t.is(likeSpawnSync(t, 'no-such-program', []), 'ENOENT')
  t.is(likeSpawnSync(t, 'echo hello', []), 'ENOENT')
  t.is(likeSpawnSync(t, ...cat(t), { cwd: `${folder}/missing` }), 'ENOENT')
  writeFileSync(`${folder}/script.cmd`, 'echo hello')
  t.is(likeSpawnSync(t, `${folder}/script.cmd`, []), isUnix ? 'EACCES' : 'EINVAL')
})

testWith('Windows')('a batch file is refused, however its name is spelt', (t) => {
  const cwd = temporaryFolder(t)
  writeFileSync(`${cwd}/script.bat`, 'echo hello')
  for (const name of ['script.bat', 'SCRIPT.BAT', 'script.bat. .', '.\\script.bat'])
    t.throws(() => spawn(name, [], { cwd }), { code: 'EINVAL' })
  t.throws(() => spawn('script', [], { cwd }), { code: 'ENOENT' })
})

testWith('SIGCHLD')(
  'the search passes over what may not be run, and a relative command counts from cwd',
  (t) => {
    const cwd = temporaryFolder(t)
    for (const [name, mode] of [
      ['first', 0o644],
      ['second', 0o755],
    ]) {
      mkdirSync(`${cwd}/${name}`)
      writeFileSync(`${cwd}/${name}/tool`, `#!/bin/sh\necho ${name}`, { mode })
    }
    t.is(likeSpawnSync(t, 'tool', [], { env: { PATH: `${cwd}/first:${cwd}/second` } }).stdout, 'second\n')
    t.is(likeSpawnSync(t, './second/tool', [], { cwd }).stdout, 'second\n')
  },
)

testWith('/proc')(
  'the child starts with no signal ignored or blocked, and with only its own descriptors',
  (t) => {
    newLoop(t).signal('SIGUSR2', () => {})
    t.regex(
      likeSpawnSync(t, 'grep', ['^Sig[IB]', '/proc/self/status']).stdout,
      /^SigBlk:\s+0+\nSigIgn:\s+0+\n$/,
    )
    t.is(likeSpawnSync(t, 'ls', ['/proc/self/fd']).end, 0)
  },
)

test('stdio takes descriptors and words', (t) => {
  const path = `${temporaryFolder(t)}/file`
  writeFileSync(path, 'from a file')
  const [input, output] = [openSync(path), openSync(`${path}.copy`, 'w')]
  const child = spawn(...cat(t), { stdio: [input, output, 'ignore'] })
  t.throws(() => child.write('x'), { code: 'ERR_EV_INVALID_STATE' })
  t.deepEqual(
    [
      summary(child).end,
      readFileSync(`${path}.copy`, 'utf8'),
      summary(spawn(...cat(t), { stdio: 'ignore' })).end,
    ],
    [0, 'from a file', 0],
  )
  const withFourth = () =>
    summary(spawn('sh', ['-c', 'echo more >&4'], { stdio: [null, null, null, null, output] }))
  if (isUnix) t.deepEqual([withFourth().end, readFileSync(`${path}.copy`, 'utf8')], [0, 'from a filemore\n'])
  else t.throws(withFourth, { code: 'ERR_EV_UNSUPPORTED' })
  for (const fd of [input, output]) closeSync(fd)
})

testWith('FIFOs', 'Node')(
  'a FIFO as input ends, whether its writer has left before the start or after',
  (t) => {
    const path = `${temporaryFolder(t)}/fifo`
    mkfifo(path)
    // Node polls its input, and so depends on the hang-up.
    const command = bare(t, () => process.stdin.pipe(process.stdout))
    const open = () => {
      const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
      const writer = openSync(path, 'w')
      writeFileSync(writer, 'hello')
      return { reader, writer }
    }
    const control = open()
    closeSync(control.writer)
    t.is(`${spawnSync(...command, { stdio: [control.reader] }).stdout}`, 'hello')
    closeSync(control.reader)
    for (const leavesFirst of [true, false]) {
      const { reader, writer } = open()
      if (leavesFirst) closeSync(writer)
      const child = spawn(...command, { stdio: [reader], timeout: 30 })
      if (!leavesFirst) closeSync(writer)
      t.deepEqual(summary(child), { stdout: 'hello', stderr: '', end: 0 })
      closeSync(reader)
    }
  },
)

test('a socket serves as standard I/O, or on Windows is refused', (t) => {
  const [near, far] = socketpair()
  t.teardown(() => [near, far].forEach((fd) => closeFd(fd)))
  const greet = () => summary(spawn('sh', ['-c', 'printf hello'], { stdio: ['ignore', far, 'ignore'] }))
  if (!isUnix) return void t.throws(() => spawn(...cat(t), { stdio: [far] }), { message: /is a socket/ })
  const heard = Buffer.alloc(5)
  t.deepEqual([greet().end, tryRead(near, heard), `${heard}`], [0, 5, 'hello'])
})

test('a dialogue goes to and fro, and a timeout leaves the child as it was', (t) => {
  const child = spawn(...cat(t))
  for (const word of ['one', 'two']) {
    t.deepEqual(
      [child.next({ timeout: 0 }).value, child.next({ timeout: 0.01 }).value],
      [{ type: 'timeout' }, { type: 'timeout' }],
    )
    child.write(word)
    t.deepEqual(child.next().value, { type: 'stdout', data: Buffer.from(word) })
  }
  child.end()
  t.throws(() => child.write('late'), { code: 'ERR_EV_INVALID_STATE' })
  t.is(summary(child).end, 0)
})

test('no size deadlocks, a written buffer may be reused, and input that is not wanted is dropped', (t) => {
  const [child, buffer] = [spawn(...cat(t)), Buffer.alloc(3e6, 'a')]
  child.write(buffer)
  child.write(buffer.fill('b'))
  child.end()
  t.true(summary(child).stdout === 'a'.repeat(3e6) + 'b'.repeat(3e6))
  const deaf = spawn(...bare(t, () => {}))
  deaf.write(buffer)
  t.is(summary(deaf).end, 0)
})

for (const size of [2 ** 16, 2 ** 22]) {
  test(`1 GB passes through a child in bounded memory, in writes of ${size} bytes`, async (t) => {
    const main = ({ sync, data: { command, size, total } }) => {
      const [child, block] = [sync.spawn(...command), Buffer.alloc(size, 'x')]
      let [received, mostBehind, peak] = [0, 0, 0]
      for (let sent = size; sent <= total; sent += size) {
        child.write(block)
        received += child.next().value.data.length
        mostBehind = Math.max(mostBehind, sent - received)
        if (sent % 2 ** 24 === 0) peak = Math.max(peak, process.memoryUsage.rss())
      }
      child.end()
      for (const { data } of child) received += data?.length ?? 0
      console.log(JSON.stringify([received, mostBehind <= 2 ** 25, peak < 2 ** 29]))
    }
    const total = isEmulated ? 2 ** 25 : 2 ** 30
    t.deepEqual(await resultOf(t, main, { data: { command: cat(t), size, total } }), [total, true, true])
  })
}

testWith('SIGCHLD')('output that nobody asks for stays in the pipe', (t) => {
  const child = spawn('yes')
  sleep(0.1)
  t.true(child.next().value.data.length <= 2 ** 16)
  child.return()
})

test('kill sends a signal, and return and dispose end the child', (t) => {
  const child = spawn(...idler(t))
  t.deepEqual([child.kill(0), child.kill(), summary(child).end], [true, true, 'SIGTERM'])
  for (const way of ['return', Symbol.dispose]) {
    const other = spawn(...idler(t))
    other[way]()
    other[way]()
    t.deepEqual(
      [other.next().done, other.kill(), exited(other.pid, { timeout: 0 }) !== null],
      [true, false, true],
    )
  }
})

test('after the timeout the child gets killSignal, even while nobody calls next', (t) => {
  t.is(summary(spawn(...idler(t), { timeout: 0.05 })).end, 'SIGTERM')
  const child = spawn(...idler(t), { timeout: 0.05, killSignal: 'SIGKILL' })
  exited(child.pid)
  t.is(summary(child).end, 'SIGKILL')
})

testWith('SIGCHLD')(
  "a grandchild's output counts, but it does not hold up the exit of a child that was killed",
  (t) => {
    t.is(likeSpawnSync(t, 'sh', ['-c', '(sleep 0.1; echo late) & echo early']).stdout, 'early\nlate\n')
    for (const [ending, timeout, expected] of [
      ['wait', 0.2, 'SIGTERM'],
      ['exit 2', 0.2, 2],
      ['wait', 0, 'SIGTERM'],
    ]) {
      const child = spawn('sh', ['-c', `sleep 600 & echo $!; ${ending}`], { timeout })
      const grandchild = Number(child.next().value.data)
      t.teardown(() => process.kill(grandchild))
      if (timeout === 0) child.kill()
      t.is(summary(child).end, expected)
    }
  },
)

test('child_process and EvChild beside it lose no status', async (t) => {
  const [loop, theirs, seen] = [newLoop(t), exiter(t, 4), []]
  const ours = spawn(...bare(t, () => process.exit(5)))
  for (const pid of isUnix ? [ours.pid, 0] : [ours.pid])
    loop.child(pid, false, ({ rpid, exitCode }) => rpid === ours.pid && seen.push(exitCode))
  t.deepEqual([summary(ours).end, await once(theirs, 'exit')], [5, [4, null]])
  await eventually(() => loop.run(Ev.RUN_NOWAIT) && seen.length > 0)
  t.deepEqual(seen, isUnix ? [5, 5] : [5])
})

testWith('cleanup of terminated Workers')(
  'it works in a Worker, whose termination leaves no zombie',
  async (t) => {
    const main = ({ sync, require, data }) => {
      const child = sync.spawn(...data)
      child.write('heard')
      require('node:worker_threads').parentPort.postMessage([`${child.next().value.data}`, child.pid])
      child.next()
    }
    const worker = startWorker(t, main, cat(t))
    const [[answer, pid]] = await once(worker, 'message')
    await worker.terminate()
    await eventually(() => isGone(pid))
    t.is(answer, 'heard')
  },
)

testWith('Node')('a child that is forgotten has its input ended, and is reaped', async (t) => {
  const { pid } = spawn(...cat(t))
  t.false(isGone(pid))
  await collectGarbage()
  await eventually(() => isGone(pid))
})

testWith('/proc')('ten thousand children leave no zombie, descriptor or memory behind', async (t) => {
  const main = ({ sync, require, data: count }) => {
    const fs = require('node:fs')
    const after = (rounds) => {
      for (let round = 0; round < rounds; round++) {
        const child = sync.spawn('true', [], { timeout: round % 3 ? 0 : 60 })
        if (round % 2) child.return()
        else Array.from(child)
      }
      globalThis.gc()
      const { heapUsed, rss } = process.memoryUsage()
      return [
        fs.readFileSync('/proc/thread-self/children', 'utf8'),
        fs.readdirSync('/proc/self/fd').length,
        heapUsed,
        rss,
      ]
    }
    // The loop opens its timerfd at the first wait with a deadline, and a quick child may need no wait.
    Array.from(sync.spawn('sleep', ['0.2'], { timeout: 60 }))
    // The first half fills the table of remembered statuses.
    console.log(JSON.stringify([after(count / 2), after(count / 2)]))
  }
  const [first, second] = await resultOf(t, main, { data: isEmulated ? 400 : 10_000 })
  t.deepEqual(second.slice(0, 2), ['', first[1]])
  t.true(
    second[2] - first[2] < 300_000 && (isEmulated || second[3] - first[3] < 2 ** 24),
    `${first} then ${second}`,
  )
})

test('bad arguments get the usual errors, and start nothing', (t) => {
  const [command] = runtime
  const refuses = (code, ...all) =>
    all.forEach((options) => t.throws(() => spawn(command, options), { code }))
  refuses(
    'ERR_INVALID_ARG_TYPE',
    { env: 'A=1' },
    { stdio: [true] },
    { timeout: '1' },
    { forceKillAfter: '1' },
    ...['lines', 'killTree', 'waitForPipes', 'restart'].map((name) => ({ [name]: 1 })),
  )
  refuses(
    'ERR_OUT_OF_RANGE',
    { stdio: [0, 1, 2, 'pipe'] },
    { stdio: ['pipe', 'stdout'] },
    { stdio: ['ipc'] },
    { forceKillAfter: -1 },
  )
  refuses('ERR_INVALID_ARG_VALUE', { lines: true, encoding: 'hex' })
  t.throws(() => spawn(command, {}, {}), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => spawn(command, { stdio: [2 ** 31 - 1] }), { code: 'EBADF' })
  const closed = pipe()
  closed.forEach((fd) => closeFd(fd))
  t.throws(() => spawn(command, { stdio: ['pipe', closed[0]] }), { code: 'EBADF' })
  const child = spawn(...idler(t))
  t.throws(() => child.write(1), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => child.next({ timeout: -1 }), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => child.kill(999), { code: 'ERR_OUT_OF_RANGE' })
  child.return()
})
