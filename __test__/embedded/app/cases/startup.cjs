// Where Electron differs from Node in what it has set up, or has taken away, by the time that a program uses the package.
const assert = require('node:assert/strict')

const { clock, pageDelay, promptly } = require('../tools.cjs')

function watchTermination() {
  const { Ev, EvSignal } = require('libev')
  const heard = { count: 0 }
  Ev.attach()
  heard.watcher = new EvSignal('SIGTERM', () => heard.count++)
  return heard
}

async function terminateAndWait(condition, what) {
  process.kill(process.pid, 'SIGTERM')
  const deadline = clock() + 5
  do await require('libev/promises').sleep(0.02)
  while (!condition() && clock() < deadline)
  assert.ok(condition(), what)
}

const earlySignal = {
  needs: 'signals',
  top: watchTermination,
  async main(early) {
    let quits = 0
    require('electron').app.on('before-quit', (event) => event.preventDefault(quits++))
    await terminateAndWait(() => early.count === 1, 'The watcher from the top is deaf')
    const late = watchTermination()
    await terminateAndWait(() => early.count === 2 && late.count === 1, 'A watcher is deaf the second time')
    assert.equal(quits, 0)

    early.watcher.stop()
    late.watcher.stop()
    await require('libev/promises').sleep(0.5)
    await terminateAndWait(() => quits === 1, "The app's own handler is gone")
  },
}

/** A request's listener is a plain callback of native code. The request goes nowhere. */
function inNativeEvent(listener) {
  const { BrowserWindow, session } = require('electron')
  session.defaultSession.webRequest.onBeforeRequest((_, proceed) => {
    proceed({ cancel: true })
    listener()
  })
  new BrowserWindow({ show: false, webPreferences: {} }).loadFile('page.html').catch(() => {})
}

/** `begin` gets a timer that is far off, and has it or another call back soon. */
const fromNativeEvent = (begin) => ({
  async main() {
    const { Ev, EvTimer } = require('libev')
    Ev.attach()
    await new Promise((resolve, reject) => {
      let onTime
      const timer = new EvTimer(60, 60, () => onTime())
      inNativeEvent(() =>
        promptly(new Promise((done) => begin(timer, (onTime = done)))).then(resolve, reject),
      )
    })
  },
})

module.exports = {
  'SIGTERM is watched from the top of the main script': earlySignal,

  'SIGTERM is watched from the top of an ES module': { ...earlySignal, isModule: true },

  'a native event starts a timer': fromNativeEvent(
    (_, done) => new (require('libev').EvTimer)(0.01, 0, done),
  ),

  'a native event brings a timer forward': fromNativeEvent((timer) => {
    timer.repeat = 0.01
    timer.again()
  }),

  'a native event begins a sleep': fromNativeEvent((_, done) =>
    require('libev/promises').sleep(0.01).then(done),
  ),

  "the package is loaded after the page has lost Node's globals": {
    preferences: { nodeIntegration: false },
    async page() {
      assert.equal(globalThis.process, undefined)
      await require('../uses.cjs').useAll(() => pageDelay(20))
    },
  },
}
