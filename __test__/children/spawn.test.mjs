// Both kinds of spawn. Where spawnSync has the same option, it is the control.
import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, constants, mkdirSync, openSync, readFileSync, writeFileSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { pathToFileURL } from 'node:url'

import { Ev, closeFd, mkfifo, pipe, socketpair, tryRead } from 'libev'
import { exited, sleep, spawn } from 'libev/sync'

import { firstLacking } from '../support/features.mjs'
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
import { bare, cat, idler, isGone } from './helpers.mjs'
import { eventsOf, everyKind, everyKindWith, exit, nextData, nextEvent, refuses, summary } from './kinds.mjs'

/** Gives what we get, once it has been found to be what spawnSync gets. */
async function likeSpawnSync(t, spawn, command, args, options = {}) {
  const attempt = () => {
    try {
      const child = spawn(command, args, options)
      child.end()
      return summary(child)
    } catch ({ code }) {
      return code
    }
  }
  const ours = await attempt()
  if (!process.versions.bun && !process.versions.deno) {
    const { stdout, stderr, status, signal, error } = spawnSync(command, args, options)
    t.deepEqual(
      ours,
      error?.code ?? { stdout: `${stdout ?? ''}`, stderr: `${stderr ?? ''}`, end: signal ?? status },
    )
  }
  return ours
}

everyKind(
  'output, errors and the exit code come, the exit last, and then it is done',
  async (t, { spawn }) => {
    const command = bare(t, () => {
      console.log('out')
      console.error('err')
      process.exitCode = 3
    })
    t.deepEqual(
      await likeSpawnSync(t, spawn, ...command, {
        env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined },
      }),
      { stdout: 'out\n', stderr: 'err\n', end: 3 },
    )
    const child = spawn(...command)
    t.deepEqual(
      [(await eventsOf(child)).at(-1), await child.next(), child.kill()],
      [{ type: 'exit', exitCode: 3, signalCode: null }, { done: true, value: undefined }, false],
    )
  },
)

everyKind('arguments reach the child exactly as given', async (t, { spawn }) => {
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
  t.deepEqual(JSON.parse((await likeSpawnSync(t, spawn, command, [...args, ...given])).stdout), given)
})

everyKind('cwd and env are as given, and the command is looked for along that PATH', async (t, { spawn }) => {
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
    (await likeSpawnSync(t, spawn, basename(command, '.exe'), args, { cwd: pathToFileURL(cwd), env })).stdout,
    `${cwd} 5 undefined\n`,
  )
})

everyKind('a program that cannot start throws at the call', async (t, { spawn }) => {
  const folder = temporaryFolder(t)
  t.is(await likeSpawnSync(t, spawn, 'no-such-program', []), 'ENOENT')
  t.is(await likeSpawnSync(t, spawn, 'echo hello', []), 'ENOENT')
  t.is(await likeSpawnSync(t, spawn, ...cat(t), { cwd: `${folder}/missing` }), 'ENOENT')
  writeFileSync(`${folder}/script.cmd`, 'echo hello')
  t.is(await likeSpawnSync(t, spawn, `${folder}/script.cmd`, []), isUnix ? 'EACCES' : 'EINVAL')
})

everyKindWith('Windows')('a batch file is refused, however its name is spelt', async (t, { spawn }) => {
  const cwd = temporaryFolder(t)
  writeFileSync(`${cwd}/script.bat`, 'echo hello')
  for (const name of ['script.bat', 'SCRIPT.BAT', 'script.bat. .', '.\\script.bat'])
    t.throws(() => spawn(name, [], { cwd }), { code: 'EINVAL' })
  t.throws(() => spawn('script', [], { cwd }), { code: 'ENOENT' })
})

everyKindWith('SIGCHLD')(
  'the search passes over what may not be run, and a relative command counts from cwd',
  async (t, { spawn }) => {
    const cwd = temporaryFolder(t)
    for (const [name, mode] of [
      ['first', 0o644],
      ['second', 0o755],
    ]) {
      mkdirSync(`${cwd}/${name}`)
      writeFileSync(`${cwd}/${name}/tool`, `#!/bin/sh\necho ${name}`, { mode })
    }
    t.is(
      (await likeSpawnSync(t, spawn, 'tool', [], { env: { PATH: `${cwd}/first:${cwd}/second` } })).stdout,
      'second\n',
    )
    t.is((await likeSpawnSync(t, spawn, './second/tool', [], { cwd })).stdout, 'second\n')
  },
)

everyKindWith('signal masks in /proc')(
  'the child starts with no signal ignored or blocked, and with only its own descriptors',
  async (t, { spawn }) => {
    newLoop(t).signal('SIGUSR2', () => {})
    t.regex(
      (await likeSpawnSync(t, spawn, 'grep', ['^Sig[IB]', '/proc/self/status'])).stdout,
      /^SigBlk:\s+0+\nSigIgn:\s+0+\n$/,
    )
    t.is((await likeSpawnSync(t, spawn, 'ls', ['/proc/self/fd'])).end, 0)
  },
)

everyKind('stdio takes descriptors and words', async (t, { spawn }) => {
  const path = `${temporaryFolder(t)}/file`
  writeFileSync(path, 'from a file')
  const [input, output] = [openSync(path), openSync(`${path}.copy`, 'w')]
  const child = spawn(...cat(t), { stdio: [input, output, 'ignore'] })
  await refuses(t, () => child.write('x'), { code: 'ERR_EV_INVALID_STATE' })
  t.deepEqual(
    [
      (await summary(child)).end,
      readFileSync(`${path}.copy`, 'utf8'),
      (await summary(spawn(...cat(t), { stdio: 'ignore' }))).end,
    ],
    [0, 'from a file', 0],
  )
  const withFourth = () =>
    summary(spawn('sh', ['-c', 'echo more >&4'], { stdio: [null, null, null, null, output] }))
  if (isUnix)
    t.deepEqual([(await withFourth()).end, readFileSync(`${path}.copy`, 'utf8')], [0, 'from a filemore\n'])
  else t.throws(withFourth, { code: 'ERR_EV_UNSUPPORTED' })
  for (const fd of [input, output]) closeSync(fd)
})

everyKindWith('FIFOs', 'Node')(
  'a FIFO as input ends, whether its writer has left before the start or after',
  async (t, { spawn }) => {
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
      t.deepEqual(await summary(child), { stdout: 'hello', stderr: '', end: 0 })
      closeSync(reader)
    }
  },
)

everyKind('a socket serves as standard I/O, or on Windows is refused', async (t, { spawn }) => {
  const [near, far] = socketpair()
  t.teardown(() => [near, far].forEach((fd) => closeFd(fd)))
  const greet = () => summary(spawn('sh', ['-c', 'printf hello'], { stdio: ['ignore', far, 'ignore'] }))
  if (!isUnix) return void t.throws(() => spawn(...cat(t), { stdio: [far] }), { message: /is a socket/ })
  const heard = Buffer.alloc(5)
  t.deepEqual([(await greet()).end, tryRead(near, heard), `${heard}`], [0, 5, 'hello'])
})

everyKind('a dialogue goes to and fro, and a timeout leaves the child as it was', async (t, { spawn }) => {
  const child = spawn(...cat(t))
  for (const word of ['one', 'two']) {
    t.deepEqual(
      [await nextEvent(child, { timeout: 0 }), await nextEvent(child, { timeout: 0.01 })],
      [{ type: 'timeout' }, { type: 'timeout' }],
    )
    child.write(word)
    t.deepEqual(await nextEvent(child), { type: 'stdout', data: Buffer.from(word) })
  }
  child.end()
  await refuses(t, () => child.write('late'), { code: 'ERR_EV_INVALID_STATE' })
  t.is((await summary(child)).end, 0)
})

everyKind(
  'no size deadlocks, a written buffer may be reused, and input that is not wanted is dropped',
  async (t, { spawn }) => {
    const [child, buffer] = [spawn(...cat(t)), Buffer.alloc(3e6, 'a')]
    child.write(buffer)
    child.write(buffer.fill('b'))
    child.end()
    t.true((await summary(child)).stdout === 'a'.repeat(3e6) + 'b'.repeat(3e6))
    const deaf = spawn(...bare(t, () => {}))
    deaf.write(buffer)
    t.is((await summary(deaf)).end, 0)
  },
)

for (const size of [2 ** 16, 2 ** 22]) {
  test(`1 GB passes through a child in bounded memory, in writes of ${size} bytes`, async (t) => {
    const main = ({ sync, data: { command, size, total } }) => {
      const [child, block] = [sync.spawn(...command), Buffer.alloc(size, 'x')]
      let [received, mostBehind, peak, givenUpOn] = [0, 0, 0, 0]
      for (let sent = size; sent <= total; sent += size) {
        const began = performance.now()
        child.write(block)
        // `write` waits only for a child that takes 32 MiB a second. If it waits in vain, that block stays
        // queued, and so may the next, which does not wait.
        if (performance.now() - began >= (1000 * size) / 2 ** 25) givenUpOn += 2 * size
        received += child.next().value.data.length
        mostBehind = Math.max(mostBehind, sent - received - givenUpOn)
        if (sent % 2 ** 24 === 0) peak = Math.max(peak, process.memoryUsage.rss() - givenUpOn)
      }
      child.end()
      for (const { data } of child) received += data?.length ?? 0
      console.log(JSON.stringify([received, mostBehind <= 2 ** 25, peak < 2 ** 29, givenUpOn]))
    }
    const total = isEmulated ? 2 ** 25 : 2 ** 30
    const outcome = await resultOf(t, main, { data: { command: cat(t), size, total } })
    const givenUpOn = outcome.pop()
    t.deepEqual(outcome, [total, true, true])
    if (!firstLacking(['prompt wake-ups'])) t.true(givenUpOn < total / 2, `${givenUpOn}`)
  })
}

everyKindWith('SIGCHLD')('output that nobody asks for stays in the pipe', async (t, { spawn }) => {
  const child = spawn('yes')
  sleep(0.1)
  t.true((await nextData(child)).length <= 2 ** 16)
  await child.return()
})

everyKind('kill sends a signal, and return and dispose end the child', async (t, { spawn, isBlocking }) => {
  const child = spawn(...idler(t))
  t.deepEqual([child.kill(0), child.kill(), (await summary(child)).end], [true, true, 'SIGTERM'])
  for (const way of ['return', isBlocking ? Symbol.dispose : Symbol.asyncDispose]) {
    const other = spawn(...idler(t))
    await other[way]()
    await other[way]()
    t.deepEqual(
      [(await other.next()).done, other.kill(), exited(other.pid, { timeout: 0 }) !== null],
      [true, false, true],
    )
  }
})

everyKind('leaving a loop ends the child, unless destroyOnReturn is false', async (t, { spawn }) => {
  const firstOf = async (events) => {
    for await (const { data } of events) return data
  }
  for (const iterate of [(child) => child, (child) => child.iterator(), (child) => child.iterator({})]) {
    const child = spawn(...cat(t), { lines: true })
    child.write('one\ntwo\nthree\n')
    t.deepEqual(
      [await firstOf(child.iterator({ destroyOnReturn: false })), isGone(child.pid)],
      ['one', false],
    )
    t.throws(() => child.iterator({ destroyOnReturn: 0 }), { code: 'ERR_INVALID_ARG_TYPE' })
    t.throws(() => child.iterator({ preventCancel: true }), { code: 'ERR_INVALID_ARG_VALUE' })
    t.deepEqual(
      [await firstOf(iterate(child)), isGone(child.pid), (await child.next()).done],
      ['two', true, true],
    )
  }
})

everyKind(
  'after the timeout the child gets killSignal, even while nobody calls next',
  async (t, { spawn }) => {
    t.is((await summary(spawn(...idler(t), { timeout: 0.05 }))).end, 'SIGTERM')
    const child = spawn(...idler(t), { timeout: 0.05, killSignal: 'SIGKILL' })
    exited(child.pid)
    t.is((await summary(child)).end, 'SIGKILL')
  },
)

everyKindWith('SIGCHLD')(
  "a grandchild's output counts, but it does not hold up the exit of a child that was killed",
  async (t, { spawn }) => {
    t.is(
      (await likeSpawnSync(t, spawn, 'sh', ['-c', '(sleep 0.1; echo late) & echo early'])).stdout,
      'early\nlate\n',
    )
    for (const [ending, timeout, expected] of [
      ['wait', 0.2, 'SIGTERM'],
      ['exit 2', 0.2, 2],
      ['wait', 0, 'SIGTERM'],
    ]) {
      const child = spawn('sh', ['-c', `sleep 600 & echo $!; ${ending}`], { timeout })
      const grandchild = Number(await nextData(child))
      t.teardown(() => process.kill(grandchild))
      if (timeout === 0) child.kill()
      t.is((await summary(child)).end, expected)
    }
  },
)

everyKind('child_process and EvChild beside it lose no status', async (t, { spawn }) => {
  const [loop, theirs, seen] = [newLoop(t), once(exiter(t, 4), 'exit'), []]
  const ours = spawn(...bare(t, () => process.exit(5)))
  for (const pid of isUnix ? [ours.pid, 0] : [ours.pid])
    loop.child(pid, false, ({ rpid, exitCode }) => rpid === ours.pid && seen.push(exitCode))
  t.deepEqual([(await summary(ours)).end, await theirs], [5, [4, null]])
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

testWith('/proc/thread-self/children')(
  'ten thousand children leave no zombie, descriptor or memory behind',
  async (t) => {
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
    // Or the young generation could grow by 16 MB between the halves.
    const flags = ['--max-semi-space-size=1']
    const [first, second] = await resultOf(t, main, {
      data: firstLacking(['prompt wake-ups']) ? 400 : 10_000,
      flags,
    })
    t.deepEqual(second.slice(0, 2), ['', first[1]])
    t.true(
      second[2] - first[2] < 300_000 && (isEmulated || second[3] - first[3] < 2 ** 24),
      `${first} then ${second}`,
    )
  },
)

everyKind('bad arguments get the usual errors, and start nothing', async (t, { spawn, isBlocking }) => {
  const [command] = runtime
  const refusesOptions = (code, ...all) =>
    all.forEach((options) => t.throws(() => spawn(command, options), { code }))
  refusesOptions(
    'ERR_INVALID_ARG_TYPE',
    { env: 'A=1' },
    { stdio: [true] },
    { timeout: '1' },
    { forceKillAfter: '1' },
    ...['lines', 'killTree', 'waitForPipes', isBlocking ? 'restart' : 'ref'].map((name) => ({ [name]: 1 })),
  )
  refusesOptions(
    'ERR_OUT_OF_RANGE',
    { stdio: [0, 1, 2, 'pipe'] },
    { stdio: ['pipe', 'stdout'] },
    { stdio: ['ipc'] },
    { forceKillAfter: -1 },
  )
  refusesOptions(
    'ERR_INVALID_ARG_VALUE',
    { lines: true, encoding: 'hex' },
    { separator: '\0' },
    { lines: true, separator: ',' },
    { lines: true, separator: 0 },
  )
  t.throws(() => spawn(command, {}, {}), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => spawn(command, { stdio: [2 ** 31 - 1] }), { code: 'EBADF' })
  const closed = pipe()
  closed.forEach((fd) => closeFd(fd))
  t.throws(() => spawn(command, { stdio: ['pipe', closed[0]] }), { code: 'EBADF' })
  const child = spawn(...idler(t))
  await refuses(t, () => child.write(1), { code: 'ERR_INVALID_ARG_TYPE' })
  await refuses(t, () => child.next({ timeout: -1 }), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => child.kill(999), { code: 'ERR_OUT_OF_RANGE' })
  await child.return()
})

everyKind('an empty input goes with any stdin, as it does for spawnSync', async (t, { spawn }) => {
  for (const stdin of ['pipe', 'ignore']) {
    const options = { input: '', stdio: [stdin, 'pipe', 'pipe'] }
    t.is(spawnSync(...cat(t), options).status, 0)
    t.deepEqual(await eventsOf(spawn(...cat(t), options)), [exit(0, null)])
  }
})
