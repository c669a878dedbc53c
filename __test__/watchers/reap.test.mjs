// EvChild's reap(), and the statuses that Node itself cannot tell.
import { once } from 'node:events'

import { spawn } from 'libev/sync'

import { inNamespaces, isUnix } from '../support/features.mjs'
import { exiter, noop, resultOf, root, start } from '../support/fixtures.mjs'
import { everyMode, newLoop, test, testWith } from '../support/test.mjs'

for (const [drive, proc] of [
  ['run', 'its own'],
  ['runAsync', 'its own'],
  ['run', 'the outer'],
]) {
  const wrapper = inNamespaces('--pid', '--fork', ...(proc === 'its own' ? ['--mount-proc'] : []))
  testWith('pid namespaces')(
    `as process 1, it collects every orphan, and nobody's own child (${drive}, ${proc} /proc)`,
    async (t) => {
      const main = async ({ Ev, EvChild, EvLoop, EvTimer, sync, require, data }) => {
        const [{ spawn }, { once }, fs] = ['child_process', 'events', 'fs'].map((name) =>
          require(`node:${name}`),
        )
        const zombies = () =>
          require(data.threads)
            .readThreads('children')
            .flatMap((text) => text.match(/\d+/g) ?? [])
            .filter((pid) => /\) Z/.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8')))
        // BusyBox's unshare cannot take this process with it, should the test fail.
        new EvTimer(100, 0, () => process.exit(1)).unref()
        // The Worker is blocked as its child exits, and so reaps late.
        const source = `const { parentPort, workerData } = require('node:worker_threads')
        require('node:child_process').spawn('sh', ['-c', 'exit 4']).on('exit', (code) => parentPort.postMessage(code))
        Atomics.wait(workerData, 0, 0)`
        const gate = new Int32Array(new SharedArrayBuffer(4))
        const worker = new (require('node:worker_threads').Worker)(source, { eval: true, workerData: gate })
        const [outcomes, bystander, heard] = [{}, new EvLoop(), []]
        bystander.child(0, false, ({ exitCode }) => heard.push(exitCode))
        new EvChild(0, false, (watcher) => {
          const outcome = `${watcher.exitCode} ${watcher.reap()} ${watcher.reap()}`
          outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
          if (outcomes['9 true false'] === 50 && outcomes['4 false false'] && outcomes['5 false false'])
            watcher.stop()
        }).start()
        const exit = once(
          spawn('sh', ['-c', 'for i in $(seq 50); do (sleep 0.2; exit 9) & done; exit 3'], {
            stdio: 'ignore',
          }),
          'exit',
        )
        const own = sync.spawn('sh', ['-c', 'exit 5'])
        await Ev[data.drive]()
        Atomics.store(gate, 0, 1)
        Atomics.notify(gate, 0)
        const statuses = [(await once(worker, 'message'))[0], (await exit)[0], own.next().value.exitCode]
        bystander.run(Ev.RUN_NOWAIT)
        console.log(
          JSON.stringify([
            process.pid,
            outcomes,
            statuses,
            zombies(),
            heard.filter((code) => code === 9).length,
          ]),
        )
      }
      const outcomes = { '9 true false': 50, '3 false false': 1, '4 false false': 1, '5 false false': 1 }
      const data = { drive, threads: `${root}/__test__/support/threads.cjs` }
      t.deepEqual(await resultOf(t, main, { wrapper, data }), [1, outcomes, [4, 3, 5], [], 50])
    },
  )
}

everyMode(
  'it leaves a child of child_process alone, and does nothing before an event',
  async (t, { loop, run }) => {
    const [child, results] = [exiter(t, 3), []]
    const exit = once(child, 'exit')
    results.push(
      loop.child(child.pid, false, (watcher) => results.push(watcher.reap()) && watcher.stop()).reap(),
    )
    await run()
    t.deepEqual(
      [results, await exit],
      [
        [false, false],
        [3, null],
      ],
    )
  },
)

test('it leaves a child of libev/sync alone', (t) => {
  const [program, ...args] = isUnix ? ['true'] : [process.execPath, '--version']
  const [loop, child] = [newLoop(t), spawn(program, args, { stdio: 'ignore' })]
  const watcher = loop.child(child.pid, false, (self) => self.stop())
  loop.run()
  t.deepEqual([watcher.reap(), child.next().value], [false, { type: 'exit', exitCode: 0, signalCode: null }])
})

testWith(
  'real-time signals',
  'real kernel',
  'Node',
)('a death by a real-time signal is no exit with 0, though Node has reaped first', async (t) => {
  const [loop, child] = [newLoop(t), start(t, 'sleep', ['60'])]
  const [one, any] = [child, 0].map((target) => loop.child(target, false, (watcher) => watcher.stop()))
  process.kill(child.pid, 40)
  await once(child, 'exit')
  const late = loop.child(child, false, noop).unref()
  loop.run()
  t.deepEqual(
    [one, any, late].map(({ exitCode, signalCode }) => [exitCode, signalCode]),
    Array(3).fill([null, 'SIG40']),
  )
})
