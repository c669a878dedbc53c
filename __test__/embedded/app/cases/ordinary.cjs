// Ordinary use, begun outside libuv's loop, where Node's own timers and sockets would stall.
const assert = require('node:assert/strict')

const { assertQuiet, pageDelay } = require('../tools.cjs')
const { useAll } = require('../uses.cjs')

module.exports = {
  'every kind of wait works in the main process': { main: () => useAll(() => {}) },

  'every kind of wait works in a page': { page: () => useAll(() => pageDelay(20)) },

  'a signal that is watched once the app is ready does not quit it': {
    needs: 'signals',
    async main() {
      require('electron').app.on('before-quit', () => assert.fail('The app quits'))
      const events = require('libev/promises').signals('SIGTERM')
      for (let count = 0; count < 2; count++) {
        process.kill(process.pid, 'SIGTERM')
        await events.next()
      }
    },
  },

  'a quiet loop leaves the processor alone': {
    async page() {
      const { Ev, EvIo, EvTimer, pipe } = require('libev')
      Ev.attach()
      new EvTimer(60, 0, assert.fail)
      new EvIo(pipe()[0], Ev.READ, assert.fail)
      await assertQuiet()
    },
  },
}
