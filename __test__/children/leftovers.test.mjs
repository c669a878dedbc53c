// Nothing is lost, and nothing is left: input, threads, descriptors, zombies and statuses.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'

import { inNamespaces } from '../support/features.mjs'
import { eventually, resultOf, root, runProgram, startWorker, temporaryFolder } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'
import { bare, cat, endAfter, hasEnded } from './helpers.mjs'
import { everyKindWith, nextData } from './kinds.mjs'

const threads = `${root}/__test__/support/threads.cjs`
const SIZE = 3_000_000

/** Waits a moment, and then writes the length of its input to a file. */
const counter = ({ require, data: path }) => {
  let length = 0
  setTimeout(() => process.stdin.on('data', (chunk) => (length += chunk.length)), 100)
  process.stdin.on('end', () => require('node:fs').writeFileSync(path, `${length}`))
}

async function countedBy(t, run) {
  const path = `${temporaryFolder(t)}/count`
  await run(bare(t, counter, path))
  await eventually(() => existsSync(path) && readFileSync(path, 'utf8') !== '')
  return Number(readFileSync(path, 'utf8'))
}

const ENDINGS = {
  'child_process, the control': ({ require, data: { command, size } }) =>
    void require('node:child_process')
      .spawn(...command)
      .stdin.end(Buffer.alloc(size)),
  input: ({ sync, data: { command, size } }) =>
    void sync.spawn(...command, { input: Buffer.alloc(size), detached: true }),
  async: ({ spawn, data: { command, size } }) =>
    void spawn(...command, { input: Buffer.alloc(size), detached: true, ref: false }),
  'write, without end': ({ sync, data: { command, size } }) =>
    sync.spawn(...command, { detached: true }).write(Buffer.alloc(size)),
  'a child that has been collected': ({ sync, data: { command, size } }) => {
    sync.spawn(...command, { input: Buffer.alloc(size), detached: true })
    setImmediate(() => globalThis.gc?.())
  },
}

for (const [name, main] of Object.entries(ENDINGS)) {
  test(`all input arrives though the script just ends (${name})`, async (t) => {
    t.is(await countedBy(t, (command) => runProgram(t, main, { data: { command, size: SIZE } })), SIZE)
  })
}

testWith('Node')('so it does where a Worker just ends', async (t) => {
  const run = (command) => once(startWorker(t, ENDINGS.input, { command, size: SIZE }), 'exit')
  t.is(await countedBy(t, run), SIZE)
})

test('output that nobody will read does not keep that input from the child', async (t) => {
  const main = ({ sync, data }) => void (globalThis.child = sync.spawn(...data, { input: Buffer.alloc(1e7) }))
  t.is((await runProgram(t, main, { data: cat(t) })).code, 0)
})

testWith('SIGCHLD')('input for a tree, which ends with this process, does not hold it', async (t) => {
  const main = ({ sync }) =>
    console.log(sync.spawn('sleep', ['600'], { input: Buffer.alloc(1e6), killTree: true }).pid)
  const pid = endAfter(t, await resultOf(t, main))
  await eventually(() => hasEnded(pid))
  t.true(pid > 0)
})

everyKindWith('SIGCHLD')('queued input holds no output back', async (t, { sh }) => {
  // It takes its input slowly but steadily, for minutes, and reports each piece.
  const child = sh('i=0; while :; do echo $i; i=$((i + 1)); sleep 0.01; head -c 65536 >/dev/null; done', {
    killTree: true,
  })
  void child.write(Buffer.alloc(2 ** 28))
  t.is(await nextData(child), '0')
  child.kill('SIGKILL')
  let pieces = 0
  for await (const event of child) pieces += Number(event.type === 'stdout')
  t.true(pieces < 2048, `${pieces} of 4096 pieces were taken before the first line came`)
})

everyKindWith('/proc')(
  'one thread serves all children, whatever their options',
  async (t, { isBlocking }) => {
    const main = async ({ sync, spawn, require, data }) => {
      const start = (script, options) =>
        (data.isBlocking ? sync.spawn : spawn)(script, { shell: true, ...options })
      const names = () =>
        require(data.threads)
          .readThreads('comm')
          .filter((name) => name.startsWith('libev'))
      const children = []
      for (let round = 0; round < 5; round++) {
        children.push(start('exec sleep 600', { timeout: 600, forceKillAfter: 1, input: Buffer.alloc(1e6) }))
        const daemon = start('sleep 600 &', { killTree: true, waitForPipes: false, timeout: 600 })
        children.push(daemon)
        await daemon.next()
      }
      console.log(JSON.stringify(names()))
      for (const child of children) await child.return()
    }
    t.deepEqual(await resultOf(t, main, { data: { isBlocking, threads } }), ['libev-children\n'])
  },
)

everyKindWith('/proc')(
  'no descriptor is left beside a daemon that holds the input',
  async (t, { isBlocking }) => {
    const main = async ({ sync, spawn, require, data }) => {
      const count = () => require('node:fs').readdirSync('/proc/self/fd').length
      const daemons = []
      const run = async (redirection, leaves) => {
        const script = `exec 3<&0; sleep 600 <&3 ${redirection} & echo $!; ${leaves ? 'wait' : ''}`
        const child = (data.isBlocking ? sync.spawn : spawn)(script, {
          shell: true,
          input: Buffer.alloc(1e6),
        })
        for await (const event of child) {
          if (event.data) daemons.push(Number(event.data))
          if (leaves) break
        }
      }
      await run('', true)
      const before = count()
      await run('', true)
      const afterReturn = count()
      await run('>/dev/null 2>&1', false)
      await run('', true)
      console.log(JSON.stringify([daemons, [afterReturn - before, count() - before]]))
    }
    const [daemons, growth] = await resultOf(t, main, { data: { isBlocking } })
    for (const pid of daemons) endAfter(t, pid)
    t.deepEqual(growth, [0, 0])
  },
)

testWith('/proc')('a child is reaped though nobody looks', async (t) => {
  const main = ({ sync, require }) => {
    const child = sync.spawn('exit 3', { shell: true })
    while (require('node:fs').existsSync(`/proc/${child.pid}`));
    console.log(JSON.stringify([sync.exited(child.pid).exitCode, child.next({ timeout: 0 }).value.exitCode]))
  }
  t.deepEqual(await resultOf(t, main), [3, 3])
})

testWith('/proc')(
  'a watcher of every child gets an exit that nobody has read, however late it starts',
  async (t) => {
    const main = ({ Ev, EvChild, sync, require }) => {
      const { pid } = sync.spawn('exit 3', { shell: true })
      while (require('node:fs').existsSync(`/proc/${pid}`));
      const codes = []
      new EvChild(0, false, (watcher) => codes.push([watcher.rpid === pid, watcher.exitCode]))
      Ev.run(Ev.RUN_ONCE)
      Ev.run(Ev.RUN_NOWAIT)
      console.log(JSON.stringify(codes))
      process.exit()
    }
    t.deepEqual(await resultOf(t, main), [[true, 3]])
  },
)

testWith(
  'SIGCHLD',
  'root',
  'Node',
)('return() and a Worker do not wait for what they may not signal', async (t) => {
  const main = async ({ sync, require, data }) => {
    const { Worker } = require('node:worker_threads')
    const source = `require('node:worker_threads').parentPort.postMessage(
      require(${JSON.stringify(data)}).spawn('sleep', ['600'], { input: Buffer.alloc(1e6) }).pid)`
    const worker = new Worker(source, { eval: true })
    const [pid] = await require('node:events').once(worker, 'message')
    const child = sync.spawn('sleep', ['600'], { input: Buffer.alloc(1e6), killTree: true })
    process.setuid(65534)
    child.return()
    await worker.terminate()
    console.log(JSON.stringify([pid, child.pid]))
  }
  const pids = await resultOf(t, main, { data: `${root}/dist/sync/index.js` })
  t.deepEqual(
    pids.map((pid) => hasEnded(endAfter(t, pid))),
    [false, false],
  )
})

everyKindWith(
  '/proc/thread-self/children',
  'root',
  'plain build',
)(
  'at the process limit, a call is refused and starts nothing, or it works whole',
  async (t, { isBlocking }) => {
    const main = async ({ sync, spawn, require, data }) => {
      const { readThreads } = require(data.threads)
      const start = data.isBlocking ? sync.spawn : spawn
      process.chdir('/')
      // The kernel's own threads for io_uring, which Node 20.5 uses, do not count.
      const limit = readThreads('comm').filter((name) => !name.startsWith('iou-')).length + data.room
      require('node:child_process').execFileSync('prlimit', [`--nproc=${limit}`, `--pid=${process.pid}`])
      // A user whom nobody else is, since the limit counts all of a user's threads.
      process.setuid(100_000 + process.pid)
      const results = []
      try {
        for await (const event of start('wc', ['-c'], {
          input: Buffer.alloc(1e6),
          lines: true,
          timeout: 600,
        }))
          results.push(event.data?.trim() ?? event.exitCode)
      } catch (error) {
        results.push(error.code)
      }
      console.log(JSON.stringify([...results, readThreads('children').join('')]))
    }
    const withRoomFor = (room) => resultOf(t, main, { data: { isBlocking, threads, room } })
    // The supervisor takes one, and the child another.
    t.deepEqual(await withRoomFor(0), ['EAGAIN', ''])
    t.deepEqual(await withRoomFor(1), ['EAGAIN', ''])
    t.deepEqual(await withRoomFor(2), ['1000000', 0, ''])
  },
)

everyKindWith('/proc/thread-self/children', 'plain build')(
  'so it is at the limit of descriptors, however few are left',
  async (t, { isBlocking }) => {
    const main = async ({ sync, spawn, require, data }) => {
      const fs = require('node:fs')
      const start = data.isBlocking ? sync.spawn : spawn
      const [taken, outcomes] = [[], new Set()]
      const fill = () => {
        try {
          for (;;) taken.push(fs.openSync('/dev/null'))
        } catch {}
      }
      for (let room = 0; room < 24; room++) {
        fill()
        for (const fd of taken.splice(0, room)) fs.closeSync(fd)
        let child
        try {
          child = start('echo', ['whole'], { lines: true, killTree: true, ...data.options })
        } catch (error) {
          outcomes.add(error.code)
          continue
        }
        for await (const event of child) outcomes.add(event.data ?? event.exitCode)
      }
      for (const fd of taken) fs.closeSync(fd)
      console.log(JSON.stringify([...outcomes, require(data.threads).readThreads('children').join('')]))
    }
    const wrapper = ['sh', '-c', 'ulimit -n 100 && exec "$@"', 'sh']
    for (const options of [{}, { pty: true }]) {
      const data = { isBlocking, threads, options }
      t.deepEqual(await resultOf(t, main, { wrapper, data }), ['EMFILE', 'whole', 0, ''])
    }
  },
)

for (const proc of ['its own', 'the outer']) {
  const wrapper = inNamespaces('--pid', '--fork', ...(proc === 'its own' ? ['--mount-proc'] : []))
  everyKindWith('pid namespaces')(
    `as process 1, a tree leaves no zombie (${proc} /proc)`,
    async (t, { isBlocking }) => {
      const main = async ({ sync, spawn, require, data }) => {
        const results = []
        for (const forceKillAfter of [600, 0]) {
          const script = 'sleep 600 & sleep 600 & echo ready; wait'
          const child = (data.isBlocking ? sync.spawn : spawn)(script, { shell: true, killTree: true })
          await child.next()
          void child.stop({ forceKillAfter })
          results.push(
            (await child.next()).value.type,
            require(data.threads).readThreads('children').join(''),
          )
        }
        console.log(JSON.stringify([process.pid, results]))
      }
      const data = { isBlocking, threads }
      t.deepEqual(await resultOf(t, main, { wrapper, data }), [1, ['exit', '', 'exit', '']])
    },
  )
}

for (const owner of ['libev/sync', 'child_process']) {
  const wrapper = inNamespaces('--pid', '--fork', '--mount-proc')
  testWith('pid namespaces')(`a stranger does not inherit the status of a child of ${owner}`, async (t) => {
    const main = async ({ sync, exited, require, data }) => {
      const call = ['exit 42', { shell: true }]
      const child = data === 'libev/sync' ? sync.spawn(...call) : require('node:child_process').spawn(...call)
      await exited(child)
      const remembered = (await exited(child.pid)).exitCode
      const script = `echo ${child.pid - 1} >/proc/sys/kernel/ns_last_pid; sleep 600 & echo $!; wait`
      const parent = sync.spawn(script, { shell: true })
      const stranger = Number(parent.next().value.data)
      const ending = exited(stranger)
      process.kill(stranger, 'SIGKILL')
      const [status] = await Promise.all([ending, exited(parent)])
      const later = await exited(stranger).catch((error) => error.code)
      console.log(
        JSON.stringify([remembered, stranger === child.pid, status, later, (await exited(child)).exitCode]),
      )
    }
    const unknown = { exitCode: null, signalCode: null }
    t.deepEqual(await resultOf(t, main, { wrapper, data: owner }), [42, true, unknown, 'ESRCH', 42])
  })
}

testWith('LD_PRELOAD', 'C compiler for ELF')(
  'the last child may end in the middle of process.exit()',
  async (t) => {
    const main = ({ sync }) => {
      sync.spawn('echo; exec sleep 0.2', { shell: true }).next()
      process.exit(7)
    }
    const library = `${temporaryFolder(t)}/slow-exit.so`
    execFileSync('cc', ['-shared', '-fPIC', `${root}/__test__/children/slow-exit.c`, '-o', library])
    const { code, signal } = await runProgram(t, main, { env: { LD_PRELOAD: library } })
    t.deepEqual([code, signal], [7, null])
  },
)
