// Others who change a signal's disposition: vm, libuv, and a second copy of this package.
import { resultOf, root, runProgram, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'
import { secondCopy } from './second-copy.mjs'

const testOnNode = testWith('catchable kill()', 'Node')

testOnNode('a listener and a watcher of SIGINT outlive a script with breakOnSigint', async (t) => {
  const main = ({ Ev, EvSignal, require }) => {
    const heard = []
    process.on('SIGINT', () => heard.push('node')).on('exit', () => console.log(JSON.stringify(heard.sort())))
    new EvSignal('SIGINT', (watcher) => heard.push('ev') && watcher.stop()).start()
    require('node:vm').runInThisContext('1', { breakOnSigint: true })
    process.kill(process.pid, 'SIGINT')
    Ev.run()
    setTimeout(() => {}, 20)
  }
  t.deepEqual(await resultOf(t, main), ['ev', 'node'])
})

testOnNode('so does a watcher alone', async (t) => {
  const main = ({ Ev, EvSignal, require }) => {
    new EvSignal('SIGINT', (watcher) => {
      console.log('"heard"')
      watcher.stop()
    }).start()
    require('node:vm').runInThisContext('1', { breakOnSigint: true })
    process.kill(process.pid, 'SIGINT')
    Ev.run()
  }
  t.is(await resultOf(t, main), 'heard')
})

// With a `process.on` listener in the watcher's place, libuv's queue fills up and Node loses both.
for (const restarts of [false, true]) {
  testOnNode(
    `a storm during a block costs Node no exit and no other signal (restarts: ${restarts})`,
    async (t) => {
      const main = ({ Ev, EvSignal, require, data }) => {
        const heard = { ev: 0, exit: false, other: false }
        const watcher = new EvSignal('SIGUSR2', () => heard.ev++)
        process.on('SIGHUP', () => (heard.other = true)).on('exit', () => console.log(JSON.stringify(heard)))
        for (let round = 0; round < 5000; round++) {
          process.kill(process.pid, 'SIGUSR2')
          Ev.run(Ev.RUN_ONCE)
          if (data) for (const name of ['SIGALRM', 'SIGUSR2']) watcher.set(name)
        }
        watcher.stop()
        process.kill(process.pid, 'SIGHUP')
        const child = require('node:child_process').spawn('true')
        const giveUp = setTimeout(() => child.unref(), 2e4)
        child.on('exit', () => {
          heard.exit = true
          clearTimeout(giveUp)
        })
        Ev.sleep(0.3)
      }
      t.deepEqual(await resultOf(t, main, { data: restarts }), { ev: 5000, exit: true, other: true })
    },
  )
}

testOnNode('a listener that is added after such a storm gets each later signal', async (t) => {
  const main = async ({ Ev, EvSignal }) => {
    new EvSignal('SIGUSR2', () => {})
    const send = () => {
      for (let round = 0; round < 200; round++) {
        process.kill(process.pid, 'SIGUSR2')
        Ev.run(Ev.RUN_ONCE)
      }
      return new Promise((resolve) => setTimeout(setImmediate, 100, resolve))
    }
    await send()
    let heard = 0
    process.on('SIGUSR2', () => heard++)
    await send()
    console.log(heard)
  }
  t.is(await resultOf(t, main), 200)
})

// qemu crashes if a disposition changes while it delivers the signal.
testWith(
  'catchable kill()',
  'Node',
  'real kernel',
)('watchers of SIGPIPE that come and go during a storm never let it kill', async (t) => {
  const main = async ({ EvSignal, require }) => {
    let isOver = false
    const storm = `i=0; while [ $i -lt 50000 ]; do kill -PIPE ${process.pid}; i=$((i+1)); done`
    require('node:child_process')
      .spawn('sh', ['-c', storm])
      .on('exit', () => (isOver = true))
    while (!isOver) {
      for (let round = 0; round < 100; round++) new EvSignal('SIGPIPE', () => {}).stop()
      await new Promise(setImmediate)
    }
    console.log('"alive"')
  }
  t.is(await resultOf(t, main), 'alive')
})

testWith('signal masks in /proc')(
  'after its last watcher SIGPIPE is ignored, yet a new watcher or listener gets it',
  async (t) => {
    const main = async ({ Ev, EvSignal, require }) => {
      const status = () => require('node:fs').readFileSync('/proc/self/status', 'utf8')
      const ignored = () => /SigIgn:.*/.exec(status())[0]
      const seen = [ignored()]
      for (let round = 0; round < 2; round++) {
        new EvSignal('SIGPIPE', (watcher) => watcher.stop()).start()
        process.kill(process.pid, 'SIGPIPE')
        Ev.run()
        seen.push(ignored())
      }
      const keepAlive = setTimeout(() => {}, 6e4)
      process.on('SIGPIPE', () => {
        console.log(new Set(seen).size)
        clearTimeout(keepAlive)
      })
      process.kill(process.pid, 'SIGPIPE')
    }
    t.is(await resultOf(t, main), 1)
  },
)

testOnNode('a signal watcher works where standard input is closed', async (t) => {
  const main = ({ Ev, EvAsync, EvSignal, require }) => {
    new EvAsync(() => {}).stop()
    require('node:fs').closeSync(0)
    new EvSignal('SIGUSR2', (watcher) => {
      watcher.stop()
      console.log('"fired"')
    }).start()
    process.kill(process.pid, 'SIGUSR2')
    Ev.run()
  }
  t.is(await resultOf(t, main), 'fired')
})

testOnNode('two copies of the package and a listener share a signal, through restarts', async (t) => {
  const main = async ({ Ev, EvSignal, require, data }) => {
    const [other, heard, rounds] = [require(data), [], []]
    process.on('SIGUSR2', () => heard.push('node'))
    const first = new EvSignal('SIGUSR2', () => heard.push('first')).unref()
    new other.EvSignal('SIGUSR2', () => heard.push('second')).unref()
    Ev.attach()
    other.Ev.attach()
    for (const action of ['stop', 'start', 'stop', 'start']) {
      first[action]()
      process.kill(process.pid, 'SIGUSR2')
      const count = first.isActive ? 3 : 2
      for (let tries = 0; heard.length < count && tries < 500; tries++)
        await new Promise((resolve) => setTimeout(resolve, 10))
      rounds.push(heard.splice(0).sort().join())
    }
    console.log(JSON.stringify(rounds))
  }
  const expected = ['node,second', 'first,node,second']
  t.deepEqual(await resultOf(t, main, { data: secondCopy(temporaryFolder(t)) }), [...expected, ...expected])
})

testOnNode('SIGPIPE is ignored again after two copies of the package have watched it', async (t) => {
  const main = ({ Ev, EvSignal, require, data }) => {
    const watchers = [EvSignal, require(data).EvSignal].map((Class) => new Class('SIGPIPE', () => {}))
    watchers.forEach((watcher) => watcher.stop())
    process.kill(process.pid, 'SIGPIPE')
    Ev.sleep(0.05)
    console.log('"alive"')
  }
  t.is(await resultOf(t, main, { data: secondCopy(temporaryFolder(t)) }), 'alive')
})

testOnNode("a listener of SIGPIPE from before the first EvSignal outlives a Worker's watcher", async (t) => {
  const main = async ({ EvSignal, require, data }) => {
    const source = `const { Ev, EvSignal } = require(${JSON.stringify(data)})
      new EvSignal('SIGPIPE', () => {}); require('node:worker_threads').parentPort.postMessage(0); Ev.attach()`
    const worker = new (require('node:worker_threads').Worker)(source, { eval: true })
    await require('node:events').once(worker, 'message')
    const keepAlive = setTimeout(() => {}, 2e4)
    process.on('SIGPIPE', () => {
      console.log('"heard"')
      clearTimeout(keepAlive)
    })
    new EvSignal('SIGHUP', () => {}).stop()
    await worker.terminate()
    process.kill(process.pid, 'SIGPIPE')
  }
  t.is(await resultOf(t, main, { data: `${root}dist/index.js` }), 'heard')
})

testOnNode('SIGINT is fatal again after a watcher that a script with breakOnSigint started', async (t) => {
  const main = ({ Ev, EvSignal, require }) => {
    const context = { start: () => new EvSignal('SIGINT', () => {}) }
    require('node:vm').runInNewContext('start()', context, { breakOnSigint: true }).stop()
    process.kill(process.pid, 'SIGINT')
    Ev.sleep(5)
  }
  t.is((await runProgram(t, main)).signal, 'SIGINT')
})

for (const order of ['first second', 'second first']) {
  testOnNode(
    `two copies watch a signal without a listener, and leave it fatal (stopping: ${order})`,
    async (t) => {
      const main = async ({ signals, require, data }) => {
        const other = require(`${data.copy}/promises/index.js`)
        const events = { first: signals('SIGTERM'), second: other.signals('SIGTERM') }
        for (const name of data.order.split(' ')) {
          process.kill(process.pid, 'SIGTERM')
          const heard = await Promise.all(Object.values(events).map((it) => it.next()))
          console.log(heard.filter(({ done }) => !done).length, process.listenerCount('SIGTERM'))
          await events[name].return()
        }
        process.kill(process.pid, 'SIGTERM')
        setTimeout(() => {}, 2e4)
      }
      const { output, signal } = await runProgram(t, main, {
        data: { order, copy: secondCopy(temporaryFolder(t)) },
      })
      t.deepEqual([output, signal], ['2 1\n1 1', 'SIGTERM'])
    },
  )
}

testOnNode('whichever of two copies blocks, it runs the listeners once, and the other goes on', async (t) => {
  const main = ({ sync, require, data }) => {
    const other = require(`${data}/sync/index.js`)
    const seen = []
    process.on('SIGINT', () => seen.push('listener'))
    for (const [blocking, following] of [
      [sync, other],
      [other, sync],
      [sync, other],
    ]) {
      const sender = blocking.spawn('sh', ['-c', 'sleep 0.05; kill -INT $PPID'])
      try {
        blocking.sleep(20)
      } catch ({ code }) {
        seen.push(code)
      }
      sender.return()
      following.sleep(0.001)
    }
    setTimeout(() => console.log(JSON.stringify(seen.join())), 50)
  }
  const seen = await resultOf(t, main, { data: secondCopy(temporaryFolder(t)) })
  t.is(seen, 'listener,EINTR,listener,EINTR,listener,EINTR')
})

testOnNode('a blocking call sees SIGINT after a script with breakOnSigint', async (t) => {
  const main = ({ sync, require }) => {
    process.on('SIGINT', () => console.log('listener'))
    sync.sleep(0)
    require('node:vm').runInThisContext('1', { breakOnSigint: true })
    process.kill(process.pid, 'SIGINT')
    try {
      sync.sleep(20)
    } catch ({ code }) {
      console.log(code)
    }
  }
  t.is((await runProgram(t, main)).output, 'listener\nEINTR')
})
