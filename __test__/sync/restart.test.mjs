// `restart`: a blocking call runs a signal's listeners, and goes on.
import { resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { isLinux, testWith } from '../support/test.mjs'

const test = testWith('catchable kill()')

test('every wait goes on with the time that is left, however many signals come', async (t) => {
  const main = ({ pipe, socketpair, sync, tryWrite, data: { path, hasUrgent } }) => {
    let heard = 0
    process.on('SIGINT', () => heard++)
    const [[empty], [, full], idle] = [pipe(), pipe(), sync.spawn('cat')]
    while (tryWrite(full, Buffer.alloc(4096)) !== null);
    const sender = sync.spawn('while kill -INT $PPID; do sleep 0.02; done', { shell: true })
    const [timeout, restart] = [0.1, true]
    const waits = {
      readable: () => sync.readable(empty, { timeout, restart }),
      writable: () => sync.writable(full, { timeout, restart }),
      urgent: () => (hasUrgent ? sync.urgent : sync.readable)(socketpair()[0], { timeout, restart }),
      read: () => sync.read(empty, Buffer.alloc(1), { timeout, restart }),
      write: () => sync.write(full, 'x', { timeout, restart }),
      sleep: () => sync.sleep(timeout, { restart }),
      until: () => sync.until(new Date(Date.now() + 102), { restart }),
      exited: () => sync.exited(idle, { timeout, restart }),
      changed: () => sync.changed(path, { timeout, restart }),
      next: () => idle.next({ timeout, restart }).value.type,
      merge: () => sync.merge([idle], { restart }).next({ timeout }).value.type,
    }
    const outcomes = Object.entries(waits).map(([name, wait]) => {
      // Again until a signal has come during the call.
      for (const before = heard; ;) {
        const [began, result] = [performance.now(), wait()]
        if (heard > before) return `${name} ${result} ${performance.now() - began >= 100}`
      }
    })
    for (const child of [sender, idle]) child.return()
    console.log(JSON.stringify(outcomes))
  }
  const data = { path: `${temporaryFolder(t)}/never`, hasUrgent: isLinux }
  const results = { readable: false, writable: false, urgent: false, read: null, write: 0, sleep: undefined }
  const others = { until: undefined, exited: null, changed: null, next: 'timeout', merge: 'timeout' }
  t.deepEqual(
    await resultOf(t, main, { data }),
    Object.entries({ ...results, ...others }).map(([name, result]) => `${name} ${result} true`),
  )
})

test('a wrong argument is refused though a signal is waiting, which the next call gets', async (t) => {
  const main = ({ Ev, sync }) => {
    let heard = 0
    process.on('SIGINT', () => heard++)
    sync.sleep(0)
    process.kill(process.pid, 'SIGINT')
    Ev.sleep(0.05)
    const calls = [
      () => sync.readable('x'),
      () => sync.writable(-1),
      () => sync.exited({}),
      () => sync.exited(2 ** 30, { restart: true }),
      () => sync.changed(5),
      () => sync.sleep(0),
    ]
    const outcomes = calls.map((call) => {
      try {
        return call()
      } catch ({ code }) {
        return `${code} ${heard}`
      }
    })
    console.log(JSON.stringify(outcomes))
  }
  const [type, range] = ['ERR_INVALID_ARG_TYPE 0', 'ERR_OUT_OF_RANGE 0']
  t.deepEqual(await resultOf(t, main), [type, range, type, 'ESRCH 0', type, 'EINTR 1'])
})

test('a write that goes on repeats and loses nothing, though the listener writes too', async (t) => {
  const main = ({ pipe, sync }) => {
    const [[reader, writer], [, other], sent] = [
      pipe(),
      pipe(),
      Buffer.from(
        Array(3e5)
          .fill()
          .map((_, at) => at % 251),
      ),
    ]
    let heard = 0
    process.on('SIGTERM', () => (heard += sync.write(other, 'x', { restart: true })))
    const script = 'sleep 0.1; kill $PPID; sleep 0.1; head -c 300000'
    const child = sync.spawn(script, { shell: true, stdio: [reader], restart: true })
    const written = sync.write(writer, sent, { restart: true })
    const received = Buffer.concat([...child].flatMap(({ data }) => data ?? []))
    console.log(JSON.stringify([written, received.equals(sent), heard]))
  }
  t.deepEqual(await resultOf(t, main), [3e5, true, 1])
})

for (const through of ['child', 'merge']) {
  test(`a listener may do anything to the child that is being read (${through})`, async (t) => {
    const main = ({ sync, data: through }) => {
      const show = ({ type, data, exitCode, signalCode }) => `${type} ${data ?? signalCode ?? exitCode}`
      const actions = {
        write: (child) => {
          child.write('from the listener')
          child.end()
        },
        kill: (child) => child.kill(),
        return: (child) => child.return(),
        read: (child, seen) => {
          child.write('taken')
          child.end()
          seen.push([...child].map(show))
        },
        throw() {
          throw Object.assign(new Error('thrown'), { code: 'EINTR' })
        },
      }
      // Bun's `process.emit` never throws.
      if (process.versions.bun) delete actions.throw
      const outcomes = Object.values(actions).map((action) => {
        const seen = []
        const listener = () => action(child, seen)
        process.on('SIGHUP', listener)
        const child = sync.spawn('kill -HUP $PPID; exec cat', { shell: true, lines: true, restart: true })
        try {
          for (const event of through === 'merge' ? sync.merge([child]) : child) seen.push(show(event))
        } catch ({ message }) {
          seen.push(message, child.kill())
        }
        process.off('SIGHUP', listener)
        return seen
      })
      console.log(JSON.stringify(outcomes))
    }
    t.deepEqual(await resultOf(t, main, { data: through }), [
      ['stdout from the listener', 'exit 0'],
      ['exit SIGTERM'],
      [],
      [['stdout taken', 'exit 0']],
      ...(process.versions.bun ? [] : [['thrown', true]]),
    ])
  })
}

test('without it the call throws EINTR, and the option of a call beats that of its child', async (t) => {
  const main = ({ sync }) => {
    process.on('SIGINT', () => {})
    const start = (restart) =>
      sync.spawn('kill -INT $PPID; echo after', { shell: true, lines: true, restart })
    const calls = [
      () => start(false).next(),
      () => start(false).next({ restart: true }),
      () => start(true).next({ restart: false }),
      // In this order, or the second spawn could read the first's output ahead, and `next` would not wait.
      () => sync.merge([sync.spawn('cat'), start(true)]).next(),
    ]
    const outcomes = calls.map((call) => {
      try {
        return call().value.data
      } catch ({ code }) {
        return code
      }
    })
    console.log(JSON.stringify(outcomes))
  }
  t.deepEqual(await resultOf(t, main), ['EINTR', 'after', 'EINTR', 'EINTR'])
})
