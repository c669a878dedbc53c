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
  root,
  runProgram,
  startWorker,
  temporaryFolder,
  withDescriptors,
} from '../support/fixtures.mjs'
import { isEmulated, isUnix, newLoop, test, testWith } from '../support/test.mjs'
import { bare, dataOf, endAfter, hasEnded, idler, isGone, summary } from './helpers.mjs'

/** Seconds in which a child is sure to have got going. */
const SOON = isUnix ? (isEmulated ? 2 : 0.7) : 12
const sh = (script, options) => spawn(script, { shell: true, lines: true, ...options })
const exitOf = (child) => [...child].at(-1)
const exit = (exitCode, signalCode, more) => ({ type: 'exit', exitCode, signalCode, ...more })

/** A child that prints the pid of a grandchild, which holds the pipes. Then it waits, or leaves. */
function family(t, ending) {
  if (isUnix) return ['sh', ['-c', `sleep 600 & echo $!; ${ending}`]]
  const main = ({ require, data }) => {
    const options = { stdio: 'inherit', detached: true }
    const child = require('node:child_process').spawn(
      process.execPath,
      ['-e', 'setTimeout(() => {}, 6e5)'],
      options,
    )
    console.log(`${child.pid}`)
    if (data === 'exit') child.unref()
  }
  return bare(t, main, ending)
}

function startFamily(t, ending, options) {
  const child = spawn(...family(t, ending), { lines: true, ...options })
  return [child, endAfter(t, Number(child.next().value.data))]
}

test('timedOut marks the exit of a child that ran at its timeout', (t) => {
  t.deepEqual(exitOf(spawn(...idler(t), { timeout: 0.05 })), exit(null, 'SIGTERM', { timedOut: true }))
  const killed = spawn(...idler(t), { timeout: 60 })
  killed.kill('sigkill')
  t.deepEqual(exitOf(killed), exit(null, 'SIGKILL'))
})

testWith('SIGCHLD')('so it does where the child answers with success', (t) => {
  const child = sh('trap "echo bye; exit 0" TERM; while :; do sleep 0.02; done', { timeout: SOON })
  t.deepEqual([...child], [{ type: 'stdout', data: 'bye' }, exit(0, null, { timedOut: true })])
})

test('open pipes cause it, unless they are not waited for; a late reader does not', (t) => {
  const options = { timeout: SOON, lines: true }
  const quick = spawn('echo done', { ...options, shell: true })
  const [held, free] = [true, false].map((waitForPipes) =>
    spawn(...family(t, 'exit'), { ...options, waitForPipes }),
  )
  sleep(SOON + 0.1)
  for (const child of [held, free]) endAfter(t, Number(child.next().value.data))
  t.deepEqual(
    [[...quick], [...held], [...free]],
    [[{ type: 'stdout', data: 'done' }, exit(0, null)], [exit(0, null, { timedOut: true })], [exit(0, null)]],
  )
})

for (const ending of ['wait', 'exit']) {
  for (const way of ['kill', 'return']) {
    test(`with killTree, ${way}() reaches a grandchild (child: ${ending})`, async (t) => {
      const [child, grandchild] = startFamily(t, ending, { killTree: true })
      if (ending === 'exit') exited(child)
      t.false(hasEnded(grandchild))
      t.true(Boolean(child[way]()))
      await eventually(() => hasEnded(grandchild))
      t.is(exitOf(child)?.type, way === 'kill' ? 'exit' : undefined)
    })
  }
}

test('with killTree the timeout reaches a grandchild, while nobody calls next; without, it does not', async (t) => {
  const [[spared, survivor], ...doomed] = [
    ['wait', false],
    ['wait', true],
    ['exit', true],
  ].map(([ending, killTree]) => startFamily(t, ending, { killTree, timeout: SOON }))
  await eventually(() => doomed.every(([, grandchild]) => hasEnded(grandchild)))
  t.deepEqual(
    [...doomed.map(([child]) => exitOf(child).timedOut), exitOf(spared).timedOut, hasEnded(survivor)],
    [true, true, true, false],
  )
})

test('waitForPipes: false reports the exit beside a daemon, which return() still reaches in a tree', async (t) => {
  const [child, daemon] = startFamily(t, 'exit', { waitForPipes: false, killTree: true })
  t.deepEqual([[...child], hasEnded(daemon), child.kill(0)], [[exit(0, null)], false, true])
  child.return()
  await eventually(() => hasEnded(daemon))
  t.false(child.kill())
})

testWith('SIGCHLD')('all that the child wrote comes first, and the daemon may go on writing', async (t) => {
  const cwd = temporaryFolder(t)
  const daemon = 'until [ -e go ]; do sleep 0.02; done; head -c 3000000 /dev/zero && touch done'
  const child = sh(`(${daemon}) & seq 30000; printf last`, { cwd, waitForPipes: false, killTree: true })
  t.teardown(() => child.return())
  const lines = dataOf(child)
  t.deepEqual([lines.length, lines.at(-1)], [30001, 'last'])
  writeFileSync(`${cwd}/go`, '')
  await eventually(() => existsSync(`${cwd}/done`))
})

testWith('SIGCHLD')('forceKillAfter ends what ignores the signal, even if the child has gone', async (t) => {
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
  const grandchild = endAfter(t, Number(unheard.next().value.data))
  t.deepEqual(
    [exitOf(unheard), exitOf(stubborn), dataOf(parting)],
    [exit(null, 'SIGTERM', { timedOut: true }), exit(null, 'SIGKILL', { timedOut: true }), ['bye']],
  )
  await eventually(() => hasEnded(grandchild))
})

testWith('SIGCHLD')('the timeout ends a tree that is stopped', (t) => {
  t.is(exitOf(sh('kill -STOP $$', { timeout: 0.2, killTree: true })).signalCode, 'SIGTERM')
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

testWith('SIGCHLD')(
  'a timeout is reported though it ends the child before the reader expects that',
  async (t) => {
    const main = ({ require, data }) => {
      const binding = require(`${data}index.js`)
      const { clock } = binding
      // As if this thread had lost the processor as the child was started.
      let lost = 30
      binding.clock = () => clock() + lost
      const child = require(`${data}dist/sync/index.js`).spawn('sleep', ['60'], { timeout: 0.05 })
      lost = 0
      console.log(JSON.stringify([...child]))
    }
    t.deepEqual(await resultOf(t, main, { isBare: true, data: root }), [
      exit(null, 'SIGTERM', { timedOut: true }),
    ])
  },
)

testWith('ptys')('a tree is in the background of our terminal, and stops when it reads it', async (t) => {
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
})

test('exited and EvChild take a SyncChild, before its end and after, and its events stay', async (t) => {
  const [child, loop, seen] = [spawn('echo hello&& exit 7', { shell: true, lines: true }), newLoop(t), []]
  const watch = () => loop.child(child, false, (it) => [seen.push([it.rpid, it.exitCode]), it.stop()])
  const status = { exitCode: 7, signalCode: null }
  watch()
  t.deepEqual([await promises.exited(child), exited(child), dataOf(child)], [status, status, ['hello']])
  watch()
  loop.run()
  t.deepEqual([exited(child, { timeout: 0 }), seen], [status, Array(2).fill([child.pid, 7])])
})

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

testWith('/proc')("a job that never returns to Node's loop collects no zombies or descriptors", async (t) => {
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
})

testWith('Windows')('a process without a console can start a child and read it', async (t) => {
  const command = bare(t, () => console.log('ran'))
  const main = ({ sync, data }) => process.stdout.write([...sync.spawn(...data, { lines: true })][0].data)
  const [program, args] = programCommand(t, main, { data: command })
  t.is(summary(spawn(program, args, { detached: true })).stdout, 'ran')
})
