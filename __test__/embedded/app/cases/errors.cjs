// A callback's exception goes where that of one of Node's own timers would, and the loop goes on.
const assert = require('node:assert/strict')
const { once } = require('node:events')

const { nextPageError } = require('../tools.cjs')

function fail() {
  throw new Error('on purpose')
}

/** `schedule` is called from a timer's callback. Another timer is pending behind it, and a third comes later. */
async function survives(schedule, nextError) {
  const { Ev, EvTimer } = require('libev')
  Ev.attach()
  for (let round = 0; round < 3; round++) {
    const error = nextError()
    new EvTimer(0.001, 0, () => schedule(fail))
    const others = [0.001, 0.02].map((after) => new Promise((resolve) => new EvTimer(after, 0, resolve)))
    assert.match(await error, /on purpose/)
    await Promise.all(others)
  }
}

const nextUncaught = () => once(process, 'uncaughtException').then(([error]) => error.message)
const now = (action) => action()
const inTick = (action) => process.nextTick(action)

module.exports = {
  'a page survives a callback that throws': { expectsErrors: true, page: () => survives(now, nextPageError) },

  'a page survives a tick that throws between two callbacks': {
    expectsErrors: true,
    page: () => survives(inTick, nextPageError),
  },

  'the main process hears of both as uncaught exceptions': {
    expectsErrors: true,
    main: () => survives(now, nextUncaught).then(() => survives(inTick, nextUncaught)),
  },

  'runAsync rejects in a page': {
    async page() {
      const { Ev, EvTimer } = require('libev')
      new EvTimer(0.001, 0, fail)
      await assert.rejects(Ev.runAsync(), /on purpose/)
    },
  },
}
