// A blocking call is interrupted by exactly the arrivals that nobody has consumed.
import { once } from 'node:events'

import { Ev } from 'libev'

import { resultOf, startWorker } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'

const testOnUnix = testWith('catchable kill()')
const testOnNode = testWith('catchable kill()', 'Node')

/** Plays the steps with SIGHUP. Gives what each `block` ended with, and each call of the listener and the watcher. */
async function play({ Ev, EvSignal, sync, data: steps }) {
  const seen = []
  const listener = () => seen.push('listener')
  const watcher = EvSignal.createStopped('SIGHUP', () => seen.push('watcher')).unref()
  const actions = {
    listen: () => process.on('SIGHUP', listener),
    unlisten: () => process.off('SIGHUP', listener),
    watch: () => watcher.start(),
    unwatch: () => watcher.stop(),
    raise() {
      process.kill(process.pid, 'SIGHUP')
      // Another thread may get it.
      Ev.sleep(0.05)
    },
    run: () => Ev.run(Ev.RUN_NOWAIT),
    block() {
      try {
        sync.sleep(0.001)
        seen.push('slept')
      } catch ({ code }) {
        seen.push(code)
      }
    },
  }
  for (const step of steps.split(' ')) {
    if (step === 'turn') await new Promise((resolve) => setTimeout(setImmediate, 20, resolve))
    else actions[step]()
  }
  console.log(JSON.stringify(seen.join(' ')))
}

for (const [steps, expected] of Object.entries({
  'listen block turn raise block block turn': 'slept listener EINTR slept',
  'listen block raise turn block': 'slept listener slept',
  'listen block raise raise block block': 'slept listener listener EINTR slept',
  'block turn listen raise block': 'slept listener EINTR',
  'listen block unlisten turn listen raise block': 'slept listener EINTR',
  'listen raise block turn block': 'slept listener slept',
  'watch raise block block run': 'EINTR slept watcher',
  'watch run block raise turn block block run': 'slept EINTR slept watcher',
  'watch block raise run block': 'slept watcher slept',
  'watch raise unwatch watch block run': 'slept',
  'watch listen block raise run block turn': 'slept watcher slept listener',
  'watch listen run raise turn block run': 'listener slept watcher',
  'listen block raise watch unlisten block run': 'slept slept',
})) {
  testOnNode(`${steps}: ${expected}`, async (t) => {
    t.is(await resultOf(t, play, { data: steps }), expected)
  })
}

testOnUnix("a watcher's callback may block, and is not interrupted by its own signal", async (t) => {
  const main = ({ Ev, EvSignal, sync }) => {
    new EvSignal('SIGTERM', (watcher) => {
      sync.write(1, '"written"')
      watcher.stop()
    }).start()
    sync.sleep(0)
    process.kill(process.pid, 'SIGTERM')
    Ev.run()
  }
  t.is(await resultOf(t, main), 'written')
})

testOnNode('a listener that blocks is not interrupted by the rest of a burst', async (t) => {
  const main = ({ sync }) => {
    let heard = 0
    process.on('SIGTERM', () => {
      sync.sleep(0)
      heard++
    })
    sync.sleep(0)
    for (let round = 0; round < 5000; round++) process.kill(process.pid, 'SIGTERM')
    sync.sleep(0, { restart: true })
    console.log(heard)
  }
  t.is(await resultOf(t, main), 5000)
})

test("in a Worker, a watcher's signal interrupts once, and not after its callback", async (t) => {
  const main = ({ Ev, EvSignal, sync, require }) => {
    const { parentPort } = require('node:worker_threads')
    const block = (seconds) => {
      try {
        sync.sleep(seconds)
        return 'slept'
      } catch ({ code }) {
        return code
      }
    }
    new EvSignal('SIGHUP', () => {}).unref()
    parentPort.postMessage('watching')
    const seen = [block(20), block(0)]
    Ev.feedSignal('SIGHUP')
    Ev.run(Ev.RUN_NOWAIT)
    parentPort.postMessage([...seen, block(0)])
  }
  const worker = startWorker(t, main)
  await once(worker, 'message')
  Ev.feedSignal('SIGHUP')
  t.deepEqual(await once(worker, 'message'), [['EINTR', 'slept', 'slept']])
})

// Bun's `process.emit` never throws.
for (const restart of [false, true]) {
  testOnNode(
    `whatever a listener throws comes out of the call that ran it (restart: ${restart})`,
    async (t) => {
      const main = ({ pipe, sync, data: restart }) => {
        const [reader, writer] = pipe()
        process.on('SIGHUP', () => {})
        sync.sleep(0)
        const throwers = {
          'its own interruption'() {
            process.kill(process.pid, 'SIGHUP')
            sync.sleep(20)
          },
          'a frozen error'() {
            throw Object.freeze(Object.assign(new Error('mine'), { code: 'EINTR', syscall: 'poll' }))
          },
          'a string'() {
            throw 'mine'
          },
          null() {
            throw null
          },
        }
        const options = { restart, timeout: 0.01 }
        const calls = {
          sleep: () => sync.sleep(0.01, { restart }),
          read: () => sync.read(reader, Buffer.alloc(1), options),
          write: () => sync.write(writer, 'x', options),
          changed: () => sync.changed('.', options),
          exited: () => sync.exited(process.ppid, options),
        }
        const wrong = []
        for (const [kind, thrower] of Object.entries(throwers)) {
          for (const [name, call] of Object.entries(calls)) {
            let thrown
            process.once('SIGINT', () => {
              try {
                thrower()
              } catch (error) {
                thrown = error
                throw error
              }
            })
            process.kill(process.pid, 'SIGINT')
            try {
              call()
              wrong.push(`${name} swallows ${kind}`)
            } catch (error) {
              if (error !== thrown) wrong.push(`${name} replaces ${kind}`)
            }
          }
        }
        console.log(JSON.stringify(wrong))
      }
      t.deepEqual(await resultOf(t, main, { data: restart }), [])
    },
  )
}
