import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { constants } from 'node:os'

import { Ev, tryWrite } from 'libev'

import { exiter, noop, openPair, resultOf, root, sleeper, start } from '../support/fixtures.mjs'
import { everyMode, isEmulated, isUnix, newLoop, test, testWith } from '../support/test.mjs'

const summary = ({ rpid, rstatus, exitCode, signalCode }) => ({ rpid, rstatus, exitCode, signalCode })

async function firstChange({ loop, run }, pid) {
  let change
  loop.child(pid, false, (watcher, revents) => {
    change = { revents, ...summary(watcher) }
    watcher.stop()
  })
  await run()
  return change
}

everyMode('an exit reaches both the watcher and Node', async (t, mode) => {
  const child = exiter(t, 7)
  const exit = once(child, 'exit')
  const expected = {
    revents: Ev.CHILD,
    rpid: child.pid,
    rstatus: isUnix ? 7 << 8 : 7,
    exitCode: 7,
    signalCode: null,
  }
  t.deepEqual(await firstChange(mode, child.pid), expected)
  t.deepEqual(await exit, [7, null])
  // Node has reaped it by now.
  t.deepEqual(await firstChange(mode, child), expected)
  t.deepEqual(await firstChange(mode, child.pid), expected)
})

everyMode(
  'a death by signal is decoded',
  async (t, mode) => {
    const child = sleeper(t)
    mode.loop.timer(0.002, 0, () => child.kill('SIGTERM'))
    const expected = {
      revents: Ev.CHILD,
      rpid: child.pid,
      rstatus: 15,
      exitCode: null,
      signalCode: 'SIGTERM',
    }
    t.deepEqual(await firstChange(mode, child), expected)
  },
  'wait statuses',
)

everyMode(
  'an exit is reported once, and the watcher stays active until it is stopped',
  async (t, { loop, run }) => {
    let calls = 0
    const watcher = loop.child(exiter(t, 0), false, () => ++calls && loop.timer(0.03, 0, () => loop.stop()))
    t.deepEqual([await run(), calls, watcher.isActive], [true, 1, true])
  },
)

everyMode(
  'trace adds stops and continues',
  async (t, { loop, run }) => {
    const [child, traced, untraced] = [sleeper(t), [], []]
    const signals = ['SIGCONT', 'SIGKILL']
    loop.child(child, true, (watcher) => {
      traced.push(watcher.rstatus)
      if (signals.length > 0) process.kill(child.pid, signals.shift())
      else watcher.stop()
    })
    loop.child(child, false, (watcher) => untraced.push(watcher.signalCode) && watcher.stop())
    process.kill(child.pid, 'SIGSTOP')
    await run()
    const continued = process.platform === 'darwin' ? 0x137f : 0xffff
    t.deepEqual([traced, untraced], [[(constants.signals.SIGSTOP << 8) | 0x7f, continued, 9], ['SIGKILL']])
  },
  'SIGCHLD',
)

everyMode('set moves a watcher to another process', async (t, { loop, run }) => {
  const [child, codes] = [exiter(t, 4), []]
  loop
    .child(sleeper(t), false, (watcher) => codes.push([watcher.pid, watcher.exitCode]) && watcher.stop())
    .set(child, false)
  await run()
  t.deepEqual(codes, [[child.pid, 4]])
})

everyMode(
  'with 500 short-lived children, Node and the watchers get every status',
  async (t, { loop, run }) => {
    const count = isEmulated ? 40 : 500
    const [expected, byNode, byPid, byAny] = [[], [], [], []]
    const onAny = (watcher) => {
      if (expected.some(([pid]) => pid === watcher.rpid)) byAny.push([watcher.rpid, watcher.exitCode])
      if (byAny.length === count) loop.timer(0.02, 0, () => watcher.stop())
    }
    loop.child(0, false, onAny)
    loop.timer(0, 0.001, (timer) => {
      for (let burst = 0; burst < 10; burst++) {
        const code = expected.length % 200
        const child = spawn('sh', ['-c', `exit ${code}`], { stdio: 'ignore' })
        expected.push([child.pid, code])
        byNode.push(once(child, 'exit').then(([status]) => [child.pid, status]))
        loop.child(
          child.pid,
          false,
          (watcher) => byPid.push([watcher.rpid, watcher.exitCode]) && watcher.stop(),
        )
      }
      if (expected.length === count) timer.stop()
    })
    await run()
    const sorted = (pairs) => pairs.toSorted(([a], [b]) => a - b)
    for (const seen of [await Promise.all(byNode), byPid, byAny]) t.deepEqual(sorted(seen), sorted(expected))
  },
  'SIGCHLD',
)

test('a loop that was not running when Node reaped gets the status later, as does another', async (t) => {
  const child = exiter(t, 9)
  const watchers = [newLoop(t), newLoop(t)].map((loop) =>
    loop.child(child.pid, false, (watcher) => watcher.stop()),
  )
  await once(child, 'exit')
  watchers.forEach((watcher) => watcher.getLoop().run())
  t.deepEqual(
    watchers.map((watcher) => watcher.exitCode),
    [9, 9],
  )
})

test('a watcher may be stopped just as the system tells of the exit', (t) => {
  const [loop, child] = [newLoop(t), exiter(t, 3)]
  // Node does not get to reap it, so each watcher finds the exit anew.
  const first = loop.child(child.pid, false, (watcher) => watcher.stop())
  loop.run()
  for (let round = 0; round < 20_000; round++) loop.child(child.pid, false, noop).stop()
  const last = loop.child(child.pid, false, (watcher) => watcher.stop())
  loop.run()
  t.deepEqual([first.exitCode, last.exitCode], [3, 3])
})

testWith('Node')('a child that was spawned before the package was loaded is followed too', async (t) => {
  const main = ({ require, data }) => {
    const child = require('node:child_process').spawn('exit 5', { shell: true })
    const { Ev, EvChild } = require(data)
    child.on('close', () => {
      new EvChild(child.pid, false, (watcher) => {
        console.log(watcher.exitCode)
        watcher.stop()
      }).start()
      Ev.run()
    })
  }
  t.is(await resultOf(t, main, { isBare: true, data: `${root}dist/index.js` }), 5)
})

test('a process that does not exist is refused', async (t) => {
  const loop = newLoop(t)
  const error = t.throws(() => loop.child(2 ** 31 - 4, false, noop), { code: 'ESRCH', message: /2147483644/ })
  t.true(error.errno < 0 && typeof error.syscall === 'string')
  const failed = spawn('no-such-program-anywhere')
  t.throws(() => loop.child(failed, false, noop), { code: 'ESRCH' })
  await once(failed, 'error')
})

testWith('Windows')('on Windows, pid 0 and trace are refused at the call', (t) => {
  t.throws(() => newLoop(t).child(0, false, noop), { code: 'ERR_EV_UNSUPPORTED' })
  t.throws(() => newLoop(t).child(sleeper(t), true, noop), { code: 'ERR_EV_UNSUPPORTED' })
})

/** Attaches to a process, says so, and lets it be collected only when a line comes. */
const TRACER = `
import ctypes, os, sys
pid = int(sys.argv[1])
print(ctypes.CDLL(None).ptrace(0x4206, pid, 0, 0), flush=True)
sys.stdin.readline()
os.waitpid(pid, 0x40000000)`

everyMode(
  'a status that a tracer holds back comes late but right, and the loop neither blocks nor spins',
  async (t, { loop, run }) => {
    // Yama lets only an ancestor trace, unless the process has asked for it.
    const program =
      'import ctypes, sys; ctypes.CDLL(None).prctl(0x59616d61, ctypes.c_long(-1), 0, 0, 0); print(flush=True); sys.stdin.read(1); sys.exit(7)'
    const [input, output] = openPair(t)
    const [orders, ordering] = openPair(t)
    const child = start(t, 'python3', ['-c', program], { stdio: [input, 'pipe', 'inherit'] })
    await once(child.stdout, 'data')
    const tracer = start(t, 'python3', ['-c', TRACER, `${child.pid}`], { stdio: [orders, 'pipe', 'inherit'] })
    t.is(Number.parseInt(await once(tracer.stdout, 'data')), 0)
    const seen = []
    loop.child(child, false, (watcher) => seen.push(watcher.exitCode) && watcher.stop())
    tryWrite(output, 'x')
    let ticks = 0
    loop.timer(
      0.05,
      0.05,
      (timer) => ++ticks === 6 && [timer.stop(), seen.push('released'), tryWrite(ordering, '\n')],
    )
    const cpu = process.cpuUsage()
    await run()
    const { user, system } = process.cpuUsage(cpu)
    t.deepEqual([seen, user + system < 150_000], [['released', 7], true])
  },
  'ptrace',
  'native speed',
)
