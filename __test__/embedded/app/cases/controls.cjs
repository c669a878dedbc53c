// Node's own functions, without this package. They show that the host is as awkward a place as Electron, and no worse.
const assert = require('node:assert/strict')
const { execFileSync } = require('node:child_process')
const { once } = require('node:events')
const { constants, openSync, writeSync } = require('node:fs')
const { Socket, connect, createServer } = require('node:net')
const timers = require('node:timers')
const { isMainThread } = require('node:worker_threads')

const { newFolder, nextPageError, openFrame, pageDelay, startWorker } = require('../tools.cjs')

const hostTasks = () => require(`${process.env.LIBEV_TEST_HOST}/tasks.cjs`)
const hostDelay = (milliseconds) => new Promise((resolve) => hostTasks().post(resolve, milliseconds))

/** The runtime wakes its loop for reasons of its own now and then, so one stall among several attempts counts. */
async function assertStalls(prepare) {
  for (let attempt = 0; attempt < 10; attempt++) {
    const start = prepare()
    await hostDelay(50)
    let isDone = false
    const done = new Promise(start).then(() => (isDone = true))
    await hostDelay(200)
    const hasStalled = !isDone
    hostTasks().host.wake()
    await done
    if (hasStalled) return
  }
  assert.fail('It never stalled')
}

const timeoutStalls = () => assertStalls(() => (resolve) => timers.setTimeout(resolve, 1))

/** Making a socket asks for a tick, which wakes the loop. So it is made first, and only begins to read in the task. */
function prepareSocket() {
  const fifo = `${newFolder()}/fifo`
  execFileSync('mkfifo', [fifo])
  const fd = openSync(fifo, constants.O_RDWR)
  let onData
  const onread = { buffer: Buffer.alloc(1), callback: () => onData() }
  const socket = new Socket({ fd, writable: false, onread }).pause()
  return (resolve) => {
    onData = resolve
    writeSync(fd, 'x')
    socket._read()
  }
}

const socketStalls = () => assertStalls(prepareSocket)

/** The host's own tasks run the jobs, so only another native event can look. */
async function jobsWait() {
  const { postNativeEvent } = hostTasks()
  for (let attempt = 0; attempt < 10; attempt++) {
    let [hasRun, hadRun] = [false, true]
    postNativeEvent(() => Promise.resolve().then(() => (hasRun = true)), 20)
    postNativeEvent(() => (hadRun = hasRun), 100)
    await hostDelay(150)
    assert.ok(hasRun)
    if (!hadRun) return
  }
  assert.fail('The job never waited')
}

module.exports = {
  "Node's setTimeout stalls if it is started outside the loop": {
    needs: 'the host',
    main: timeoutStalls,
    page: timeoutStalls,
  },

  'so does a net.Socket': { needs: 'the host', main: socketStalls, page: socketStalls },

  'no promise job follows a native event': { needs: 'the host', main: jobsWait },

  "a page logs the error of Node's setTimeout, and goes on": {
    expectsErrors: true,
    preload: () =>
      timers.setTimeout(() => {
        throw new Error('on purpose')
      }, 500),
    async page() {
      assert.match(await nextPageError(), /on purpose/)
      await new Promise(timers.setImmediate)
    },
  },

  "the app's SIGTERM handler replaces a listener from the top of the main script": {
    needs: 'signals',
    top: () => process.on('SIGTERM', () => assert.fail('The listener was called')),
    async main() {
      const quitting = new Promise((resolve) =>
        require('electron').app.on('before-quit', (event) => resolve(event.preventDefault())),
      )
      process.kill(process.pid, 'SIGTERM')
      await quitting
    },
  },

  "a page's net.Socket survives the end of an iframe": {
    preload: () => createServer((socket) => socket.pipe(socket)).listen(0, '127.0.0.1'),
    frame: () => createServer().listen(0, '127.0.0.1'),
    async page(server) {
      await new Promise(timers.setImmediate)
      const socket = connect(server.address().port, '127.0.0.1')
      for (let round = 0; round < 3; round++) {
        const frame = await openFrame()
        await pageDelay(20)
        frame.remove()
        await new Promise(timers.setImmediate)
        socket.write('echo')
        assert.equal(`${await once(socket, 'data')}`, 'echo')
      }
    },
  },

  'a Web Worker calls itself the main thread, and can be terminated in an endless loop': {
    preload: () => createServer().listen(0, '127.0.0.1'),
    worker(port) {
      const socket = connect(port, '127.0.0.1', () => {
        socket.write(`${process.type} ${isMainThread}`)
        for (;;);
      })
    },
    async page(server) {
      await new Promise(timers.setImmediate)
      const worker = startWorker(server.address().port)
      const [socket] = await once(server, 'connection')
      assert.equal(`${await once(socket, 'data')}`, 'worker true')
      worker.terminate()
      await new Promise((resolve) => socket.on('error', () => {}).on('close', resolve))
    },
  },
}
