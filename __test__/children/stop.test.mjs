// The stop sequence.
import { existsSync, statSync } from 'node:fs'

import { exited, merge, spawn as spawnBlocking } from 'libev/sync'

import { clock, eventually, resultOf, runProgram, temporaryFolder } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'
import { SOON, endAfter, family, hasEnded, idler, isStopped } from './helpers.mjs'
import { eventsOf, everyKind, everyKindWith, exit, exitOf, line, nextData, nextEvent } from './kinds.mjs'

const onUnix = everyKindWith('SIGCHLD')
const IDLE = 'while :; do sleep 0.02 & wait; done'
/** A tool that takes a while to clean up. The shell before it dies at once, as under `npm run`. */
const behindShell = (cleanup) =>
  `sh -c 'trap "sleep 0.2; ${cleanup}; exit" TERM; echo ready; ${IDLE}' && echo next`
const STUBBORN = 'trap "" TERM HUP; echo ready; exec sleep 600'

const BEGINNINGS = {
  'stop()': { options: {}, begin: (child) => void child.stop({ forceKillAfter: 600 }) },
  'kill()': { options: { forceKillAfter: 600 }, begin: (child) => child.kill() },
  timeout: { options: { forceKillAfter: 600, timeout: SOON }, begin: () => {}, mark: { timedOut: true } },
}

for (const [name, { options, begin, mark }] of Object.entries(BEGINNINGS)) {
  onUnix(`after ${name}, a tool behind a shell cleans up before the exit`, async (t, { sh }) => {
    const child = sh(behindShell('echo saved'), { ...options, killTree: true })
    t.is(await nextData(child), 'ready')
    begin(child)
    t.deepEqual(await eventsOf(child), [line('saved'), exit(null, 'SIGTERM', mark)])
  })

  onUnix(`so it does without the pipes (${name})`, async (t, { sh }) => {
    const cwd = temporaryFolder(t)
    const child = sh(`exec >log 2>&1; ${behindShell('touch saved')}`, { ...options, cwd, killTree: true })
    await eventually(() => existsSync(`${cwd}/log`) && statSync(`${cwd}/log`).size > 0)
    begin(child)
    t.deepEqual([await exitOf(child), existsSync(`${cwd}/saved`)], [exit(null, 'SIGTERM', mark), true])
  })

  for (const killTree of [false, true]) {
    onUnix(`${name} wakes a child that is stopped (killTree: ${killTree})`, async (t, { sh }) => {
      const child = sh('trap "exit 4" TERM; kill -STOP $$; exit 5', { ...options, killTree })
      await eventually(() => isStopped(child.pid) || hasEnded(child.pid))
      begin(child)
      t.deepEqual(await exitOf(child), exit(4, null, mark))
    })
  }
}

onUnix('what is left gets SIGKILL after forceKillAfter, and never earlier', async (t, { sh }) => {
  for (const begin of [(child) => void child.stop(), (child) => child.kill()]) {
    const child = sh(STUBBORN, { forceKillAfter: 0.2 })
    await nextEvent(child)
    const began = clock()
    begin(child)
    t.deepEqual([await exitOf(child), clock() - began >= 0.2], [exit(null, 'SIGKILL'), true])
  }
})

onUnix('the exit has the status of the child, and comes once the last member is gone', async (t, { sh }) => {
  const child = sh(`trap "exit 3" TERM; sh -c 'trap "" TERM; echo $$; exec sleep 600 >&- 2>&-' & ${IDLE}`, {
    killTree: true,
  })
  const member = endAfter(t, Number(await nextData(child)))
  void child.stop({ forceKillAfter: 600 })
  await eventually(() => hasEnded(child.pid))
  t.deepEqual([await nextEvent(child, { timeout: 0.1 }), hasEnded(member)], [{ type: 'timeout' }, false])
  void child.stop({ forceKillAfter: 0 })
  t.deepEqual([await exitOf(child), hasEnded(member)], [exit(3, null), true])
})

onUnix('without killTree, it waits neither for a grandchild nor for the pipes', async (t, { sh }) => {
  const child = sh(`trap "exit 0" TERM; sleep 600 & echo $!; ${IDLE}`)
  const grandchild = endAfter(t, Number(await nextData(child)))
  void child.stop()
  t.deepEqual([await exitOf(child), hasEnded(grandchild)], [exit(0, null), false])
})

testWith('SIGCHLD')('stop() waits 5 seconds by default, whatever this thread is doing', (t) => {
  const child = spawnBlocking(STUBBORN, { shell: true })
  child.next()
  const began = clock()
  child.stop()
  while (!hasEnded(child.pid));
  t.deepEqual([clock() - began >= 5, [...child]], [true, [exit(null, 'SIGKILL')]])
})

onUnix("the signal is that of stop(), or else spawn's", async (t, { spawn }) => {
  const signalAfter = async (options, stopOptions) => {
    const child = spawn(...idler(t), options)
    void child.stop(stopOptions)
    return (await exitOf(child)).signalCode
  }
  t.is(await signalAfter({}), 'SIGTERM')
  t.is(await signalAfter({ killSignal: 'SIGHUP' }, { killSignal: null }), 'SIGHUP')
  t.is(await signalAfter({ killSignal: 'SIGHUP' }, { killSignal: 'sigusr1' }), 'SIGUSR1')
})

onUnix('a second stop() sends no signal, and cannot put SIGKILL off', async (t, { sh }) => {
  const child = sh(`trap "echo term" TERM; trap "echo hup" HUP; echo ready; ${IDLE}`, {
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  await nextEvent(child)
  void child.stop({ forceKillAfter: 600 })
  t.is(await nextData(child), 'term')
  void child.stop({ killSignal: 'SIGHUP', forceKillAfter: 0.2 })
  void child.stop({ forceKillAfter: Infinity })
  t.deepEqual(await eventsOf(child), [exit(null, 'SIGKILL')])
})

onUnix('a second stop() with SIGKILL brings that forward', async (t, { sh }) => {
  const child = sh(STUBBORN)
  await nextEvent(child)
  void child.stop({ forceKillAfter: Infinity })
  void child.stop({ killSignal: 'SIGKILL', forceKillAfter: Infinity })
  t.deepEqual(await eventsOf(child), [exit(null, 'SIGKILL')])
})

onUnix(
  'after a signal for a reload, the exit of a child that fails still waits for its pipes',
  async (t, { sh }) => {
    const logger = '(sleep 0.3; echo reason) &'
    const child = sh(`trap "echo reloaded" HUP; echo ready; until read go; do :; done; ${logger} exit 1`)
    await nextEvent(child)
    child.kill('SIGHUP')
    void child.write('go\n')
    t.deepEqual(await eventsOf(child), [line('reloaded'), line('reason'), exit(1, null)])
  },
)

onUnix('kill() with another signal only sends it', async (t, { sh }) => {
  const child = sh(`trap "echo reloaded" HUP; echo ready; ${IDLE}`, { forceKillAfter: 0 })
  await nextEvent(child)
  t.deepEqual([child.kill(0), child.kill('SIGHUP'), await nextData(child)], [true, true, 'reloaded'])
  t.deepEqual(await nextEvent(child, { timeout: 0.1 }), { type: 'timeout' })
})

onUnix('without forceKillAfter, kill() wakes a stopped tree, and forces nothing', async (t, { sh }) => {
  const child = sh(`trap "echo heard" TERM; kill -STOP $$; exec sleep 600`, { killTree: true })
  await eventually(() => isStopped(child.pid))
  child.kill()
  t.deepEqual(
    [await nextData(child), await nextEvent(child, { timeout: 0.1 })],
    ['heard', { type: 'timeout' }],
  )
})

everyKindWith('/proc')('a zombie in the group holds nothing up', async (t, { sh }) => {
  // Its parent leaves the group, and never reaps it.
  const child = sh("(sleep 600 & exec setsid sh -c 'echo $$; exec sleep 600') & wait", { killTree: true })
  endAfter(t, Number(await nextData(child)))
  void child.stop({ forceKillAfter: Infinity })
  t.deepEqual([await exitOf(child), process.kill(-child.pid, 0)], [exit(null, 'SIGTERM'), true])
})

everyKind('it reaches a tree that has outlived the exit event', async (t, { spawn }) => {
  const child = spawn(...family(t, 'exit'), { lines: true, killTree: true, waitForPipes: false })
  const daemon = endAfter(t, Number(await nextData(child)))
  t.deepEqual([await nextEvent(child), hasEnded(daemon)], [exit(0, null), false])
  await child.stop()
  await eventually(() => hasEnded(daemon) && !child.kill(0))
})

everyKindWith('SIGCHLD', 'root')(
  'what we may not signal is not waited for after SIGKILL',
  async (t, kind) => {
    const main = async ({ sync, spawn, data }) => {
      const start = data.isBlocking ? sync.spawn : spawn
      const children = [false, true].map((killTree) => start('sleep', ['600'], { killTree, stdio: 'ignore' }))
      process.setuid(65534)
      const results = []
      for (const child of children) {
        void child.stop({ forceKillAfter: 0.05 })
        results.push([child.pid, (await child.next()).value])
      }
      console.log(JSON.stringify(results))
    }
    for (const [pid, event] of await resultOf(t, main, { data: { isBlocking: kind.isBlocking } }))
      t.deepEqual([event, hasEnded(endAfter(t, pid))], [exit(null, null), false])
  },
)

test('stop() of a merge stops them all, and their last events are read on', (t) => {
  const children = [0, 1].map(() => spawnBlocking(...idler(t), { killTree: true }))
  const all = merge(children)
  all.stop({ killSignal: 'SIGINT' })
  t.deepEqual(
    [...all].map(({ signalCode }) => signalCode),
    ['SIGINT', 'SIGINT'],
  )
})

testWith('SIGCHLD')("the docs' recipe for Ctrl-C lets a tool behind a shell clean up", async (t) => {
  const main = ({ sync, data }) => {
    process.on('SIGINT', () => child.stop())
    const child = sync.spawn(data, { shell: true, lines: true, killTree: true, restart: true })
    for (const event of child) {
      console.log(event.data ?? event.signalCode)
      if (event.data === 'ready') process.kill(process.pid, 'SIGINT')
    }
  }
  t.is((await runProgram(t, main, { data: behindShell('echo saved') })).output, 'ready\nsaved\nSIGTERM')
})

test('bad options of stop() are refused, and stop nothing', (t) => {
  const child = spawnBlocking(...idler(t))
  for (const target of [child, merge([child]), merge([])]) {
    t.throws(() => target.stop('SIGTERM'), { code: 'ERR_INVALID_ARG_TYPE' })
    t.throws(() => target.stop({ signal: 'SIGTERM' }), { code: 'ERR_INVALID_ARG_VALUE', message: /'signal'/ })
    t.throws(() => target.stop({ killSignal: 'SIGNOPE' }), { code: 'ERR_UNKNOWN_SIGNAL' })
    t.throws(() => target.stop({ forceKillAfter: '1' }), { code: 'ERR_INVALID_ARG_TYPE' })
    t.throws(() => target.stop({ forceKillAfter: -1 }), { code: 'ERR_OUT_OF_RANGE' })
  }
  t.is(exited(child, { timeout: 0.05 }), null)
  child.return()
})

test('an unknown option of the blocking spawn gets one warning, and the child starts', async (t) => {
  const main = ({ sync }) => {
    const warnings = []
    process.on('warning', ({ code, message }) => warnings.push([code, /'(\w+)' is unknown/.exec(message)[1]]))
    const run = () =>
      [...sync.spawn('exit 3', { shell: true, killtree: true, signal: undefined })][0].exitCode
    const codes = [run(), run()]
    setTimeout(() => console.log(JSON.stringify([codes, warnings])))
  }
  t.deepEqual(await resultOf(t, main), [[3, 3], [['EV_UNKNOWN_OPTION', 'killtree']]])
})
