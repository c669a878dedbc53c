// How a child and its descendants end: timeouts, trees, daemons, and children that nobody reads.
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'

import * as promises from 'libev/promises'
import { exited, sleep, spawn } from 'libev/sync'

import {
  collectGarbage,
  eventually,
  programCommand,
  resultOf,
  runProgram,
  startWorker,
  temporaryFolder,
  withDescriptors,
} from '../support/fixtures.mjs'
import { isUnix, newLoop, test, testWith } from '../support/test.mjs'
import { SOON, bare, endAfter, family, hasEnded, idler, isGone } from './helpers.mjs'
import { dataOf, eventsOf, everyKind, everyKindWith, exit, exitOf, nextData, summary } from './kinds.mjs'

async function startFamily(t, spawn, ending, options) {
  const child = spawn(...family(t, ending), { lines: true, ...options })
  return [child, endAfter(t, Number(await nextData(child)))]
}

everyKind('timedOut marks the exit of a child that ran at its timeout', async (t, { spawn }) => {
  t.deepEqual(await exitOf(spawn(...idler(t), { timeout: 0.05 })), exit(null, 'SIGTERM', { timedOut: true }))
  const killed = spawn(...idler(t), { timeout: 60 })
  killed.kill('sigkill')
  t.deepEqual(await exitOf(killed), exit(null, 'SIGKILL'))
})

everyKindWith('SIGCHLD')('so it does where the child answers with success', async (t, { sh }) => {
  const child = sh('trap "echo bye; exit 0" TERM; while :; do sleep 0.02; done', { timeout: SOON })
  t.deepEqual(await eventsOf(child), [{ type: 'stdout', data: 'bye' }, exit(0, null, { timedOut: true })])
})

everyKind(
  'open pipes cause it, unless they are not waited for; a late reader does not',
  async (t, { spawn }) => {
    const options = { timeout: SOON, lines: true }
    const quick = spawn('echo done', { ...options, shell: true })
    const [held, free] = [true, false].map((waitForPipes) =>
      spawn(...family(t, 'exit'), { ...options, waitForPipes }),
    )
    sleep(SOON + 0.1)
    for (const child of [held, free]) endAfter(t, Number(await nextData(child)))
    t.deepEqual(
      [await eventsOf(quick), await eventsOf(held), await eventsOf(free)],
      [
        [{ type: 'stdout', data: 'done' }, exit(0, null)],
        [exit(0, null, { timedOut: true })],
        [exit(0, null)],
      ],
    )
  },
)

for (const ending of ['wait', 'exit']) {
  for (const way of ['kill', 'return']) {
    everyKind(`with killTree, ${way}() reaches a grandchild (child: ${ending})`, async (t, { spawn }) => {
      const [child, grandchild] = await startFamily(t, spawn, ending, { killTree: true })
      if (ending === 'exit') exited(child)
      t.false(hasEnded(grandchild))
      t.true(Boolean(await child[way]()))
      await eventually(() => hasEnded(grandchild))
      t.is((await exitOf(child))?.type, way === 'kill' ? 'exit' : undefined)
    })
  }
}

everyKind(
  'with killTree the timeout reaches a grandchild, while nobody calls next; without, it does not',
  async (t, { spawn }) => {
    const [[spared, survivor], ...doomed] = await Promise.all(
      [
        ['wait', false],
        ['wait', true],
        ['exit', true],
      ].map(([ending, killTree]) => startFamily(t, spawn, ending, { killTree, timeout: SOON })),
    )
    await eventually(() => doomed.every(([, grandchild]) => hasEnded(grandchild)))
    for (const child of [...doomed.map(([child]) => child), spared]) t.true((await exitOf(child)).timedOut)
    t.false(hasEnded(survivor))
  },
)

everyKind(
  'waitForPipes: false reports the exit beside a daemon, which return() still reaches in a tree',
  async (t, { spawn }) => {
    const [child, daemon] = await startFamily(t, spawn, 'exit', { waitForPipes: false, killTree: true })
    t.deepEqual([await eventsOf(child), hasEnded(daemon), child.kill(0)], [[exit(0, null)], false, true])
    await child.return()
    await eventually(() => hasEnded(daemon))
    t.false(child.kill())
  },
)

everyKindWith('SIGCHLD')(
  'all that the child wrote comes first, and the daemon may go on writing',
  async (t, { sh }) => {
    const cwd = temporaryFolder(t)
    const daemon = 'until [ -e go ]; do sleep 0.02; done; head -c 3000000 /dev/zero && touch done'
    const child = sh(`(${daemon}) & seq 30000; printf last`, { cwd, waitForPipes: false, killTree: true })
    t.teardown(() => child.return())
    const lines = await dataOf(child)
    t.deepEqual([lines.length, lines.at(-1)], [30001, 'last'])
    writeFileSync(`${cwd}/go`, '')
    await eventually(() => existsSync(`${cwd}/done`))
  },
)

everyKindWith('SIGCHLD')(
  'forceKillAfter ends what ignores the signal, even if the child has gone',
  async (t, { sh }) => {
    const options = { timeout: SOON, forceKillAfter: 0.3 }
    const stubborn = sh('trap "" TERM; exec sleep 600', options)
    const unheard = sh('(trap "" TERM; exec sleep 600 >&- 2>&-) & echo $!; wait', {
      ...options,
      killTree: true,
    })
    const parting = sh('(trap "sleep 0.05; echo bye; exit" TERM; sleep 600 & wait) & wait', {
      timeout: SOON,
      forceKillAfter: 60,
      killTree: true,
    })
    const grandchild = endAfter(t, Number(await nextData(unheard)))
    t.deepEqual(
      [await exitOf(unheard), await exitOf(stubborn), await dataOf(parting)],
      [exit(null, 'SIGTERM', { timedOut: true }), exit(null, 'SIGKILL', { timedOut: true }), ['bye']],
    )
    await eventually(() => hasEnded(grandchild))
  },
)

everyKindWith('SIGCHLD')('the timeout ends a tree that is stopped', async (t, { sh }) => {
  t.is((await exitOf(sh('kill -STOP $$', { timeout: 0.2, killTree: true }))).signalCode, 'SIGTERM')
})

const OWN_ENDS = ['exit', 'return', 'throw', 'SIGKILL', ...(isUnix ? ['SIGINT', 'SIGTERM', 'SIGHUP'] : [])]

for (const way of OWN_ENDS) {
  test(`a tree ends with this process (${way}), and no listener is added for that`, async (t) => {
    const main = ({ sync, require, data: { command, way } }) => {
      const listeners = () => ['SIGINT', 'SIGTERM', 'SIGHUP', 'exit'].map((it) => process.listenerCount(it))
      const before = `${listeners()}`
      const child = sync.spawn(...command, { killTree: true, lines: true })
      const report = [child.pid, Number(child.next().value.data), `${listeners()}` === before]
      require('node:fs').writeSync(1, JSON.stringify(report))
      if (way === 'exit') process.exit(3)
      if (way === 'throw') throw new Error('The end')
      if (way === 'return') return
      process.kill(process.pid, way)
      for (;;);
    }
    const { output, signal } = await runProgram(t, main, { data: { command: family(t, 'wait'), way } })
    const [child, grandchild, isUnchanged] = JSON.parse(output)
    const pids = [child, grandchild].map((pid) => endAfter(t, pid))
    await eventually(() => pids.every(hasEnded))
    t.deepEqual([isUnchanged, signal], [true, isUnix && way.startsWith('SIG') ? way : null])
  })
}

test('other children outlive this process as those of Node do: on Windows, only if detached', async (t) => {
  const main = ({ sync, data }) =>
    console.log(
      JSON.stringify([false, true].map((detached) => sync.spawn(...data, { detached, stdio: 'ignore' }).pid)),
    )
  const [plain, detached] = (await resultOf(t, main, { data: idler(t) })).map((pid) => endAfter(t, pid))
  await eventually(() => hasEnded(plain) === !isUnix)
  t.false(hasEnded(detached))
})

testWith('ptys', 'controlling terminals')(
  'a tree is in the background of our terminal, and stops when it reads it',
  async (t) => {
    const main = ({ sync }) => {
      sync.write(20, 'one\ntwo\n')
      const read = (killTree) => [
        ...sync.spawn('read line; echo $line', {
          shell: true,
          stdio: [21],
          lines: true,
          killTree,
          timeout: killTree ? 0.5 : 60,
        }),
      ]
      console.log(JSON.stringify([read(false)[0].data, read(true)[0].timedOut]))
    }
    const wrapper = withDescriptors(
      'import fcntl\na, b = os.openpty(); os.setsid(); fcntl.ioctl(b, termios.TIOCSCTTY, 0)',
    )
    const { output } = await runProgram(t, main, { wrapper })
    t.deepEqual(JSON.parse(output), ['one', true])
  },
)

everyKind(
  'exited and EvChild take a child, before its end and after, and its events stay',
  async (t, { spawn }) => {
    const [child, loop, seen] = [spawn('echo hello&& exit 7', { shell: true, lines: true }), newLoop(t), []]
    const watch = () =>
      loop.child(child, false, (watcher) => {
        seen.push([watcher.rpid, watcher.exitCode])
        watcher.stop()
      })
    const status = { exitCode: 7, signalCode: null }
    watch()
    t.deepEqual(
      [await promises.exited(child), exited(child), await dataOf(child)],
      [status, status, ['hello']],
    )
    watch()
    loop.run()
    t.deepEqual([exited(child, { timeout: 0 }), seen], [status, Array(2).fill([child.pid, 7])])
  },
)

/** Writes much once `go` exists, and then copies its input to `done`. */
const latecomer = ({ require, data: folder }) => {
  const fs = require('node:fs')
  while (!fs.existsSync(`${folder}/go`)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10)
  for (const fd of [1, 2]) fs.writeFileSync(fd, Buffer.alloc(3e6))
  let length = 0
  process.stdin.on('data', (chunk) => (length += chunk.length))
  process.stdin.on('end', () => fs.writeFileSync(`${folder}/done`, `${length}`))
}

testWith('Node')('a dropped child gets all its input, may write on, and runs to its end', async (t) => {
  const folder = temporaryFolder(t)
  const drop = () => {
    const child = spawn(...bare(t, latecomer, folder))
    child.write(Buffer.alloc(1e6))
    return endAfter(t, child.pid)
  }
  const pid = drop()
  await collectGarbage()
  writeFileSync(`${folder}/go`, '')
  await eventually(() => isGone(pid))
  t.is(readFileSync(`${folder}/done`, 'utf8'), '1000000')
})

testWith('cleanup of terminated Workers', 'Node')(
  'so does the child of a Worker that has ended',
  async (t) => {
    const folder = temporaryFolder(t)
    const main = ({ sync, data }) => void sync.spawn(...data, { input: 'four' })
    await once(startWorker(t, main, bare(t, latecomer, folder)), 'exit')
    writeFileSync(`${folder}/go`, '')
    await eventually(() => existsSync(`${folder}/done`) && readFileSync(`${folder}/done`, 'utf8') !== '')
    t.is(readFileSync(`${folder}/done`, 'utf8'), '4')
  },
)

testWith('Node')('a dropped child keeps its timeout', async (t) => {
  const pid = endAfter(t, spawn(...(isUnix ? ['sleep', ['600']] : idler(t)), { timeout: 0.3 }).pid)
  await collectGarbage()
  await eventually(() => isGone(pid))
  t.true(isGone(pid))
})

testWith('/proc/thread-self/children')(
  "a job that never returns to Node's loop collects no zombies or descriptors",
  async (t) => {
    const main = ({ sync, require }) => {
      const fs = require('node:fs')
      const children = () => fs.readFileSync('/proc/thread-self/children', 'utf8')
      const kept = sync.spawn('echo', ['kept'], { lines: true })
      const before = fs.readdirSync('/proc/self/fd').length
      for (let round = 0; round < 200; round++) sync.spawn('echo', ['dropped'])
      for (let round = 0; round < 3000 && children() !== ''; round++) sync.sleep(0.01)
      const zombies = children()
      sync.spawn('true').return()
      console.log(JSON.stringify([zombies, fs.readdirSync('/proc/self/fd').length <= before, [...kept]]))
    }
    t.deepEqual(await resultOf(t, main), ['', true, [{ type: 'stdout', data: 'kept' }, exit(0, null)]])
  },
)

testWith('Windows')('a process without a console can start a child and read it', async (t) => {
  const command = bare(t, () => console.log('ran'))
  const main = ({ sync, data }) => process.stdout.write([...sync.spawn(...data, { lines: true })][0].data)
  const [program, args] = programCommand(t, main, { data: command })
  t.is((await summary(spawn(program, args, { detached: true }))).stdout, 'ran')
})
