// The waits of libev/sync.
import { once } from 'node:events'
import { symlinkSync, writeFileSync } from 'node:fs'

import { Ev, closeFd, pipe, setNonBlocking, tryRead, tryWrite } from 'libev'
import * as sync from 'libev/sync'

import {
  clock,
  descriptors,
  exiter,
  openPair,
  resultOf,
  runProgram,
  sleeper,
  startWorker,
  temporaryFolder,
  withDescriptors,
} from '../support/fixtures.mjs'
import { everyMode, hasProc, test, testWith } from '../support/test.mjs'

test('readable and writable say whether it became so in time, and 0 only looks', (t) => {
  const [[reader, writer], began] = [openPair(t, pipe), clock()]
  t.deepEqual(
    [
      sync.readable(reader, { timeout: 0 }),
      sync.readable(reader, { timeout: 0.02 }),
      clock() - began >= 0.02,
    ],
    [false, false, true],
  )
  t.true(sync.writable(writer))
  while (tryWrite(writer, Buffer.alloc(4096)) !== null);
  t.deepEqual(
    [sync.writable(writer, { timeout: 0.01 }), sync.readable(reader, { timeout: 0 }), sync.readable(reader)],
    [false, true, true],
  )
})

test('read gives bytes, null after the timeout and 0 at the end; write stops at the timeout. Both may block', (t) => {
  const [[reader, writer], buffer] = [pipe(), Buffer.alloc(1 << 20)]
  t.teardown(() => closeFd(reader))
  for (const fd of [reader, writer]) setNonBlocking(fd, false)
  t.deepEqual(
    [sync.read(reader, buffer, { timeout: 0.01 }), sync.write(writer, 'é'), sync.read(reader, buffer)],
    [null, 2, 2],
  )
  const written = sync.write(writer, buffer, { timeout: 0.02 })
  t.throws(() => sync.read(writer, buffer), { code: 'EBADF' })
  t.throws(() => sync.write(reader, buffer), { code: 'EBADF' })
  closeFd(writer)
  let total = 0
  for (let length; (length = sync.read(reader, buffer)) > 0;) total += length
  t.deepEqual([total, written > 0 && written < buffer.length, sync.read(reader, buffer)], [written, true, 0])
})

test('write waits for a slow reader until all is out', async (t) => {
  const [reader, writer] = openPair(t, pipe)
  const main = ({ sync, require, data }) => {
    let total = 0
    while (total < 3e6) total += sync.read(data, Buffer.alloc(50_000))
    require('node:worker_threads').parentPort.postMessage(total)
  }
  const total = once(startWorker(t, main, reader), 'message')
  t.deepEqual([sync.write(writer, Buffer.alloc(3e6)), await total], [3e6, [3e6]])
})

testWith(
  'ptys',
  'line editing on ptys',
  '/proc/self/fdinfo',
)('read takes a line from a blocking terminal, and leaves its flags', async (t) => {
  const main = ({ sync, require }) => {
    const [flags, line] = [
      () => require('node:fs').readFileSync('/proc/self/fdinfo/21', 'utf8'),
      Buffer.alloc(9),
    ]
    const before = flags()
    const results = ['half', '\n', '\x04'].map(
      (keys) => sync.write(20, keys) && sync.read(21, line, { timeout: keys === 'half' ? 0.05 : 60 }),
    )
    console.log(JSON.stringify([results, flags() === before]))
  }
  t.deepEqual(await resultOf(t, main, { wrapper: withDescriptors('a, b = os.openpty()') }), [
    [null, 5, 0],
    true,
  ])
})

test('sleep and until are never short', (t) => {
  for (const seconds of [-1, 0, 250e-6, 0.02]) {
    const began = clock()
    t.deepEqual([sync.sleep(seconds), clock() - began >= seconds], [undefined, true])
  }
  const date = new Date(Date.now() + 20)
  t.deepEqual(
    [sync.until(date), Ev.time() * 1000 >= date.getTime(), sync.until(0)],
    [undefined, true, undefined],
  )
})

test('exited gives the status or null, and child_process gets it too', async (t) => {
  const child = exiter(t, 6)
  t.deepEqual(
    [sync.exited(sleeper(t), { timeout: 0.01 }), sync.exited(child.pid)],
    [null, { exitCode: 6, signalCode: null }],
  )
  t.deepEqual([sync.exited(child, { timeout: 0 }).exitCode, await once(child, 'exit')], [6, [6, null]])
})

for (const kind of ['file', 'link']) {
  testWith(...(kind === 'link' ? ['symbolic links'] : []))(
    `changed gives the change or null (${kind})`,
    async (t) => {
      const folder = temporaryFolder(t)
      if (kind === 'link') symlinkSync('file', `${folder}/link`)
      writeFileSync(`${folder}/file`, 'a')
      t.is(sync.changed(`${folder}/${kind}`, {}, { timeout: 0.01 }), null)
      // Deno's appendFileSync makes another change first: a chmod.
      const main = ({ require, data }) => {
        const fs = require('node:fs')
        setInterval(fs.writeSync, 50, fs.openSync(data, 'a'), 'b')
      }
      const worker = startWorker(t, main, `${folder}/file`)
      await once(worker, 'online')
      const { attr, prev } = sync.changed(`${folder}/${kind}`, { followLinks: true })
      t.true(attr.size > prev.size)
      await worker.terminate()
    },
  )
}

everyMode('a call from a callback lets no other watcher fire meanwhile', async (t, { loop, run }) => {
  const order = []
  loop.timer(0, 0, () => {
    loop.timer(0, 0, () => order.push('other'))
    sync.sleep(0.01)
    order.push('slept')
  })
  await run()
  t.deepEqual(order, ['slept', 'other'])
})

test('nothing stays open once the program has let go of the thread', async (t) => {
  const state = () => [hasProc && descriptors(), process.listenerCount('removeListener')]
  await Promise.resolve()
  const before = state()
  sync.sleep(0.001)
  sync.changed('.', { timeout: 0 })
  await Promise.resolve()
  t.deepEqual(state(), before)
})

testWith('cleanup of terminated Workers')('a Worker that is blocked in it can be terminated', async (t) => {
  const worker = startWorker(t, ({ sync, require }) => {
    require('node:worker_threads').parentPort.postMessage(0)
    sync.sleep(1e3)
  })
  await once(worker, 'message')
  t.is(typeof (await worker.terminate()), 'number')
})

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  for (const listener of ['none', 'removed', 'process.on', 'EvSignal']) {
    testWith('catchable kill()')(
      `${signal} does not wait for the timeout (listener: ${listener})`,
      async (t) => {
        const main = ({ Ev, EvSignal, sync, data: { signal, listener } }) => {
          const [report, timer] = [
            () => {
              console.log('listener ran')
              clearTimeout(timer)
            },
            setTimeout(() => {}, 6e4),
          ]
          if (listener === 'EvSignal') new EvSignal(signal, report).unref().getLoop().attach()
          else if (listener !== 'none') process.on(signal, report)
          sync.sleep(0)
          if (listener === 'removed') process.off(signal, report)
          try {
            sync.spawn('sh', ['-c', `sleep 0.05; kill -${signal.slice(3)} $PPID`])
            // Bun does not tell of the removal, so only the next call sees it.
            if (listener === 'removed' && !process.versions.bun) Ev.sleep(1000)
            else sync.sleep(1000)
          } catch (error) {
            console.log(error.code, error.signal)
          }
        }
        const ended = await runProgram(t, main, { data: { signal, listener } })
        const isFatal = ['none', 'removed'].includes(listener)
        const lines = [`EINTR ${signal}`, 'listener ran']
        t.deepEqual(
          [ended.signal, ended.output],
          isFatal ? [signal, ''] : [null, (listener === 'EvSignal' ? lines : lines.toReversed()).join('\n')],
        )
      },
    )
  }
}

testWith('catchable kill()')(
  'a signal between two calls interrupts the second, once, even if it could have gone on',
  async (t) => {
    const main = ({ Ev, pipe, sync }) => {
      const [[reader, writer], results] = [pipe(), []]
      process.on('SIGTERM', () => {})
      sync.write(writer, 'kept')
      process.kill(process.pid, 'SIGTERM')
      Ev.sleep(0.05)
      for (let round = 0; round < 2; round++) {
        try {
          results.push(sync.read(reader, Buffer.alloc(9)))
        } catch ({ code }) {
          results.push(code)
        }
      }
      setTimeout(() => console.log(JSON.stringify(results)), process.versions.deno ? 300 : 0)
    }
    t.deepEqual(await resultOf(t, main), ['EINTR', 4])
  },
)

testWith('catchable kill()')(
  'after EINTR the same call goes on, with nothing lost or repeated',
  async (t) => {
    const main = async ({ pipe, sync, tryRead, tryWrite, require, data: path }) => {
      const fs = require('node:fs')
      process.on('SIGINT', () => {})
      const interrupted = async (call, meanwhile) => {
        const sender = sync.spawn('sh', ['-c', 'sleep 0.1; kill -INT $PPID'])
        try {
          return `not interrupted: ${call()}`
        } catch (error) {
          sender.return()
          await meanwhile(error)
          await new Promise((resolve) => setTimeout(resolve, 20))
          return call()
        }
      }
      const capacity = tryWrite(pipe()[1], Buffer.alloc(1 << 22))
      const [[reader, writer], sent, received] = [
        pipe(),
        require('node:crypto').randomBytes(capacity + 4000),
        Buffer.alloc(3 * capacity),
      ]
      let length = 0
      const drain = () => (length += tryRead(reader, received.subarray(length)))
      const written = await interrupted(
        () => sync.write(writer, sent),
        ({ bytesWritten }) => drain() === bytesWritten || process.exit(1),
      )
      const change = await interrupted(
        () => sync.changed(path),
        () => fs.writeFileSync(path, 'new'),
      )
      const child = sync.spawn('cat')
      const event = await interrupted(
        () => child.next().value,
        () => child.write('echo'),
      )
      child.return()
      console.log(
        JSON.stringify([
          written - capacity,
          received.subarray(0, drain()).equals(sent),
          change.prev,
          change.attr.size,
          `${event.data}`,
        ]),
      )
    }
    t.deepEqual(await resultOf(t, main, { data: `${temporaryFolder(t)}/file` }), [
      4000,
      true,
      null,
      3,
      'echo',
    ])
  },
)

test('bad arguments get the usual errors', (t) => {
  const [[near], buffer] = [openPair(t), Buffer.alloc(1)]
  for (const call of [
    () => sync.readable('0'),
    () => sync.writable(near, null),
    () => sync.readable(near, { timeout: '1' }),
    () => sync.read(near, 'text'),
    () => sync.write(near, 5),
    () => sync.sleep(),
    () => sync.until('now'),
    () => sync.exited(null),
    () => sync.changed(1),
    () => sync.changed('.', { followLinks: 1 }),
  ])
    t.throws(call, { code: 'ERR_INVALID_ARG_TYPE' })
  for (const call of [
    () => sync.readable(-1),
    () => sync.read(near, buffer, { timeout: -1 }),
    () => sync.write(near, buffer, { timeout: Number.NaN }),
    () => sync.sleep(Infinity),
    () => sync.until(new Date('never')),
    () => sync.exited(0),
    () => sync.changed(''),
  ])
    t.throws(call, { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => sync.exited(2 ** 31 - 4), { code: 'ESRCH' })
  t.throws(() => sync.read(2 ** 31 - 1, buffer), { code: 'EBADF' })
  t.is(tryRead(near, buffer), null)
})
