// This kernel keeps no status once a child is reaped.
import { once } from 'node:events'

import { exited } from 'libev/promises'
import * as sync from 'libev/sync'

import { start, startWorker } from '../support/fixtures.mjs'
import { newLoop, test } from '../support/test.mjs'
import { everyWay } from './guest.mjs'

const ENDINGS = [
  ['exit 0', 0],
  ['exit 7', 7],
  ['kill -15 $$', 'SIGTERM'],
  ['kill -40 $$', 'SIG40'],
]
const ending = (t, script) => start(t, 'sh', ['-c', `sleep 0.3; ${script}`])
const statusOf = ({ exitCode, signalCode }) => signalCode ?? exitCode

everyWay('a running loop gets each kind of status', async (t, { loop, run }) => {
  const watchers = ENDINGS.map(([script]) =>
    loop.child(ending(t, script), false, (watcher) => watcher.stop()),
  )
  await run()
  t.deepEqual(
    watchers.map(statusOf),
    ENDINGS.map(([, status]) => status),
  )
})

for (const [script, status] of ENDINGS) {
  for (const target of ['the child', 'every child']) {
    test(`so does a watcher of ${target} whose loop runs only after Node has reaped (${script})`, async (t) => {
      const [loop, child] = [newLoop(t), ending(t, script)]
      const watcher = loop.child(target === 'the child' ? child : 0, false, (self) => self.stop())
      await once(child, 'exit')
      loop.run()
      t.deepEqual([watcher, await exited(child), await exited(child.pid)].map(statusOf), [
        status,
        status,
        status,
      ])
    })
  }

  test(`so does libev/sync (${script})`, (t) =>
    t.is(statusOf(sync.spawn('sh', ['-c', script]).next().value), status))
}

test('so does a watcher that outlasts an earlier one of its loop', async (t) => {
  const [loop, first, second] = [newLoop(t), start(t, 'sleep', ['60']), start(t, 'sleep', ['60'])]
  const [earlier, later] = [first, second].map((child) => loop.child(child, false, (self) => self.stop()))
  earlier.stop()
  process.kill(second.pid, 40)
  await once(second, 'exit')
  loop.run()
  t.is(statusOf(later), 'SIG40')
})

test('so does a Worker, for a child that the main thread has reaped', async (t) => {
  const child = start(t, 'sleep', ['60'])
  const main = ({ Ev, EvChild, require, data }) => {
    const { parentPort } = require('node:worker_threads')
    const watcher = new EvChild(data, false, () => {
      parentPort.postMessage(watcher.signalCode)
      watcher.stop()
    })
    parentPort.once('message', () => Ev.run()).postMessage('watching')
  }
  const worker = startWorker(t, main, child.pid)
  await once(worker, 'message')
  process.kill(child.pid, 40)
  await once(child, 'exit')
  worker.postMessage('reaped')
  t.deepEqual(await once(worker, 'message'), ['SIG40'])
})

test('the limit: with no watcher at the time, a real-time signal reads as Node reads it', async (t) => {
  const child = ending(t, 'kill -40 $$')
  t.deepEqual([await once(child, 'exit'), statusOf(await exited(child))], [[0, null], 0])
})
