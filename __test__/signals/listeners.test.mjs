// How `process.on` listeners hear of a signal that we have claimed, from a watcher or a blocking call.
import { resultOf, runProgram } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'

const test = testWith('catchable kill()')
const testOnNode = testWith('catchable kill()', 'Node')

for (const isWatched of [false, true]) {
  testOnNode(
    `listeners get Node's arguments, under either name, and may throw (watched: ${isWatched})`,
    async (t) => {
      const main = ({ Ev, EvSignal, data }) => {
        const seen = []
        if (data) new EvSignal('SIGABRT', () => {}).unref()
        process.on('SIGIOT', (...args) => seen.push(args.join()))
        process.on('SIGUSR2', () => {
          process.nextTick(() => seen.push('tick'))
          throw new Error('thrown')
        })
        if (data) new EvSignal('SIGUSR2', () => {}).unref()
        process.on('uncaughtException', ({ message }) => seen.push(message))
        for (const signal of ['SIGABRT', 'SIGUSR2', 'SIGUSR2']) {
          process.kill(process.pid, signal)
          Ev.sleep(0.02)
        }
        setTimeout(() => console.log(JSON.stringify(seen.sort())), 200)
      }
      t.deepEqual(await resultOf(t, main, { data: isWatched }), [
        'SIGIOT,6',
        'thrown',
        'thrown',
        'tick',
        'tick',
      ])
    },
  )
}

test("a blocking call runs the listeners once, and throws EINTR or a listener's exception", async (t) => {
  const main = async ({ sync }) => {
    const seen = []
    process.on('uncaughtException', ({ code }) => seen.push(`uncaught ${code}`))
    process.on('SIGINT', (name) => {
      // A listener may block too.
      sync.sleep(0.001)
      if (seen.push(name) > 2) throw Object.assign(new Error('mine'), { code: 'MINE' })
    })
    for (let round = 0; round < 2; round++) {
      const sender = sync.spawn('sh', ['-c', 'kill -INT $PPID'])
      try {
        sync.sleep(1e3)
      } catch ({ code }) {
        seen.push(code)
      }
      sender.return()
    }
    setTimeout(() => console.log(JSON.stringify(seen)), 100)
  }
  // Bun's `process.emit` never throws.
  const last = process.versions.bun ? ['uncaught MINE', 'EINTR'] : ['MINE']
  t.deepEqual(await resultOf(t, main), ['SIGINT', 'EINTR', 'SIGINT', ...last])
})

testOnNode(
  'a listener that removes itself and raises the signal again ends a blocking call with it',
  async (t) => {
    const main = ({ sync }) => {
      process.once('SIGTERM', () => process.kill(process.pid, 'SIGTERM'))
      sync.spawn('sh', ['-c', 'kill -TERM $PPID'])
      try {
        sync.sleep(1e3)
      } catch {
        sync.sleep(20)
      }
    }
    t.is((await runProgram(t, main)).signal, 'SIGTERM')
  },
)

test("a signal that Node's loop has delivered interrupts no later call", async (t) => {
  const main = ({ sync }) => {
    const keepAlive = setTimeout(() => {}, 2e4)
    process.on('SIGHUP', () => {
      sync.sleep(0.01)
      clearTimeout(keepAlive)
      console.log('"slept"')
    })
    sync.sleep(0)
    process.kill(process.pid, 'SIGHUP')
  }
  t.is(await resultOf(t, main), 'slept')
})

testOnNode(
  'a storm of a watched signal that has a listener costs Node no exit, and the listener no signal',
  async (t) => {
    const main = ({ Ev, EvSignal, require }) => {
      const heard = { listener: 0, exit: false }
      new EvSignal('SIGUSR2', () => {}).unref()
      process.on('SIGUSR2', () => heard.listener++).on('exit', () => console.log(JSON.stringify(heard)))
      for (let round = 0; round < 20_000; round++) process.kill(process.pid, 'SIGUSR2')
      const child = require('node:child_process').spawn('true')
      const giveUp = setTimeout(() => child.unref(), 2e4)
      child.on('exit', () => {
        heard.exit = true
        clearTimeout(giveUp)
      })
      Ev.sleep(0.2)
    }
    t.deepEqual(await resultOf(t, main), { listener: 20_000, exit: true })
  },
)

testWith('Node', '/proc')(
  'a program that never yields leaves no descriptor behind for its watchers',
  async (t) => {
    const main = ({ Ev, EvSignal, require }) => {
      const count = () => require('node:fs').readdirSync('/proc/self/fd').length
      process.on('SIGWINCH', () => {})
      const counts = Array.from({ length: 50 }, () => {
        new EvSignal('SIGWINCH', (watcher) => watcher.stop())
        process.kill(process.pid, 'SIGWINCH')
        Ev.run()
        return count()
      })
      console.log(new Set(counts).size)
    }
    t.is(await resultOf(t, main), 1)
  },
)
