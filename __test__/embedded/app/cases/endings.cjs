// No environment's end may abort, spin or disturb another. An iframe is freed on the loop that its page uses, and
// meanwhile that loop runs with JavaScript forbidden. Whether an event arrives just then is a race.
const assert = require('node:assert/strict')
const { once } = require('node:events')
const { connect, createServer } = require('node:net')
const { setImmediate } = require('node:timers')

const tools = require('../tools.cjs')
const { ROUNDS, assertQuiet, countResources, openFrame, pageDelay, startWorker, until } = tools

/** Two chains, of timers and of bytes through a pipe. Each link starts the next, so a lost event ends its chain. */
function keepBusy() {
  const { Ev, EvIo, EvTimer, closeFd, pipe, tryRead, tryWrite } = require('libev')
  const [reader, writer] = pipe()
  const byte = new Uint8Array(1)
  const counts = { timers: 0, bytes: 0 }
  const nextTimer = () =>
    new EvTimer(0.0002, 0, () => {
      counts.timers++
      timer = nextTimer()
    })
  let timer = nextTimer()
  const io = new EvIo(reader, Ev.READ, () => {
    assert.equal(tryRead(reader, byte), 1)
    assert.equal(byte[0]++, counts.bytes++ % 256)
    tryWrite(writer, byte)
  })
  tryWrite(writer, byte)
  Ev.attach()
  return {
    async goesOn() {
      const { timers, bytes } = counts
      await until(() => counts.timers > timers + 1 && counts.bytes > bytes + 1, "the page's next events")
    },
    stop() {
      timer.stop()
      io.stop()
      for (const fd of [reader, writer]) closeFd(fd)
    },
  }
}

/** Leaves watchers of several kinds, and work that never ends, to the end of the environment. It opens no descriptor itself. */
function leaveBusy() {
  const { Ev, EvAsync, EvIdle, EvStat, EvTimer } = require('libev')
  const { sleep } = require('libev/promises')
  Ev.attach()
  new EvTimer(0, 0.0002, () => {})
  new EvIdle(() => {})
  new EvAsync(() => {})
  new EvStat(__filename, 0, () => {})
  const sleepOn = () => sleep(0.0003).then(sleepOn)
  sleepOn()
}

/** Opens and closes iframes. `beforeClosing` decides where the page is when it closes one. */
async function closeFrames({ isBusy, beforeClosing }) {
  const work = isBusy ? keepBusy() : undefined
  let resources
  for (let round = 0; round < ROUNDS; round++) {
    const frame = await openFrame()
    await beforeClosing(round)
    frame.remove()
    await work?.goesOn()
    resources ??= countResources()
  }
  assert.ok(countResources() - resources < ROUNDS / 2, 'Threads or descriptors are left behind')
  work?.stop()
  await assertQuiet()
  await require('libev/promises').sleep(0.001)
}

const inPageTask = (round) => pageDelay(round % 4)
const inCallback = () => require('libev/promises').sleep(0.001)

/** The worker's socket closes when its environment has been freed. */
const terminates = (occupy, rounds = 1) => ({
  preload: () => createServer().listen(0, '127.0.0.1'),
  worker(port) {
    const socket = connect(port, '127.0.0.1', () => occupy(() => socket.write('ready')))
  },
  async page(server) {
    await new Promise(setImmediate)
    for (let round = 0; round < rounds; round++) {
      const worker = startWorker(server.address().port)
      const [socket] = await once(server, 'connection')
      await once(socket, 'data')
      await pageDelay(rounds === 1 ? 100 : round % 4)
      let hasEnded = false
      socket.on('error', () => {}).on('close', () => (hasEnded = true))
      worker.terminate()
      await until(() => hasEnded, 'the end of the Web Worker')
      await require('libev/promises').sleep(0.001)
    }
    await assertQuiet()
  },
})

module.exports = {
  'an iframe closes while its page is busy': {
    page: () => closeFrames({ isBusy: true, beforeClosing: inPageTask }),
  },

  'a busy iframe closes': {
    frame: leaveBusy,
    page: () => closeFrames({ isBusy: false, beforeClosing: inPageTask }),
  },

  'a busy page closes a busy iframe from a callback': {
    frame: leaveBusy,
    page: () => closeFrames({ isBusy: true, beforeClosing: inCallback }),
  },

  // If a timer of Node falls due just then, Node tries to call it for ever.
  'an iframe closes just as the never-ran warning of its page is due': {
    async page() {
      const { Ev, EvLoop } = require('libev')
      const frame = await openFrame()
      let warning
      process.on('warning', ({ code }) => (warning = code))
      const timer = new EvLoop().timer(600, 0, () => {})
      await pageDelay(9000)
      Ev.sleep(1.1)
      frame.remove()
      await until(() => warning === 'EV_LOOP_NEVER_RAN', 'the warning')
      timer.stop()
      await assertQuiet()
    },
  },

  "a page's signal watcher outlasts an iframe's": {
    needs: 'signals',
    frame: () => require('libev/promises').signals('SIGUSR2').next(),
    async page() {
      const events = require('libev/promises').signals('SIGUSR2')
      for (let round = 0; round < 3; round++) {
        const frame = await openFrame()
        frame.remove()
        process.kill(process.pid, 'SIGUSR2')
        await events.next()
      }
    },
  },

  'a busy page is reloaded': {
    reloads: Math.ceil(ROUNDS / 10),
    preload: leaveBusy,
    page: () => require('libev/promises').sleep(0.005),
  },

  'a Web Worker is terminated in run()': terminates((ready) => {
    const { Ev, EvTimer } = require('libev')
    new EvTimer(600, 0, () => {})
    ready()
    Ev.run()
  }),

  'a Web Worker is terminated in libev/sync': terminates((ready) => {
    const { sleep } = require('libev/sync')
    ready()
    sleep(600)
  }),

  'a busy Web Worker is terminated': terminates((ready) => ready(leaveBusy()), Math.ceil(ROUNDS / 10)),
}
