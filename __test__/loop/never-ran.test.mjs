// The warning EV_LOOP_NEVER_RAN.
import { resultOf, runProgram } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'

const warningsIn = ({ errors }) => errors.match(/(?<=EV_LOOP_NEVER_RAN.*: ).*never ran.*/g) ?? []

for (const [story, warnings] of Object.entries({
  forgotten: 1,
  unref: 0,
  stopped: 0,
  closed: 0,
  ran: 0,
  attached: 0,
  'ran at the end': 0,
  exit: 0,
  'own loop': 0,
})) {
  test(`a default loop that never ran gives one warning, and nothing else does (${story})`, async (t) => {
    const main = ({ Ev, EvLoop, EvTimer, data }) => {
      const timers = [0, 1].map(() =>
        data === 'own loop' ? new EvLoop().timer(0.01, 0, () => {}) : new EvTimer(0.01, 0, () => {}),
      )
      const stories = {
        unref: () => timers.forEach((timer) => timer.unref()),
        stopped: () => timers.forEach((timer) => timer.stop()),
        closed: () => EvLoop.defaultLoop().close(),
        ran: () => Ev.run(Ev.RUN_NOWAIT),
        attached: () => setTimeout(Ev.attach, 5),
        'ran at the end': () => process.once('beforeExit', () => Ev.run()),
        exit: () => process.exit(),
      }
      stories[data]?.()
    }
    const { code, errors } = await runProgram(t, main, { data: story })
    t.deepEqual([code, errors.match(/never ran.*Ev\.run\(\).*Ev\.attach\(\)/g)?.length ?? 0], [0, warnings])
  })
}

for (const [story, expected] of Object.entries({
  default: /^SIGTERM .* the default loop.* Ev\.run\(\).* Ev\.attach\(\)/,
  own: /^SIGTERM .* an EvLoop.* loop\.run\(\).* loop\.attach\(\)/,
  attached: null,
  'run at once': null,
})) {
  testWith('catchable kill()')(
    `a signal for a loop that never ran warns once, in time (${story})`,
    async (t) => {
      const main = async ({ EvLoop, require, data }) => {
        const loop = data === 'own' ? new EvLoop() : EvLoop.defaultLoop()
        loop.signal('SIGTERM', () => {})
        if (data === 'attached') loop.attach()
        for (let round = 0; round < 3; round++) {
          process.kill(process.pid, 'SIGTERM')
          if (data === 'run at once') loop.run(1)
          await require('node:timers/promises').setTimeout(100)
        }
        // Not by itself, which would warn too.
        process.exit()
      }
      const warnings = warningsIn(await runProgram(t, main, { data: story }))
      t.is(warnings.length, expected ? 1 : 0)
      if (expected) t.regex(warnings[0], expected)
    },
  )
}

test('after ten seconds it warns once, of a loop that still has a watcher', async (t) => {
  const main = ({ Ev, EvLoop, EvTimer, data }) => {
    const loop = data === 'own' ? new EvLoop() : EvLoop.defaultLoop()
    const timer = loop.timer(60, 0, () => {}).unref()
    const stories = {
      default: () => new EvTimer(60, 0, () => {}),
      stopped: () => timer.stop(),
      late: () => setTimeout(Ev.attach, 1000),
      embedded: () => (Ev.embeddableBackends() ? embed(new EvLoop(Ev.embeddableBackends())) : loop.attach()),
    }
    const embed = (inner) => {
      inner.timer(60, 0, () => {})
      loop.embed(inner).unref()
      loop.attach()
    }
    stories[data]?.()
    process.on('warning', () => console.log(performance.now() >= 10_000 && timer.isActive))
    setTimeout(() => console.log('end', timer.getLoop() === loop), 10_500)
  }
  const stories = ['default', 'own', 'stopped', 'late', 'embedded']
  const ends = await Promise.all(stories.map((data) => runProgram(t, main, { data })))
  t.deepEqual(
    ends.map((end) => [end.output, warningsIn(end).map((text) => text.slice(0, 14))]),
    stories.map((_, index) => (index < 2 ? ['true\nend true', ['For 10 seconds']] : ['end true', []])),
  )
})

test('the wait for it keeps nothing alive', async (t) => {
  const main = ({ EvLoop }) => {
    globalThis.kept = new EvLoop().timer(60, 0, () => {})
    process.on('warning', () => console.log('waited'))
  }
  t.deepEqual(await runProgram(t, main), { code: 0, signal: null, output: '', errors: '' })
})

testWith('Node')('the wait for it is no timer of Node', async (t) => {
  const main = ({ EvTimer, require }) => {
    const types = new Set()
    require('node:async_hooks')
      .createHook({ init: (_, type) => types.add(type) })
      .enable()
    new EvTimer(60, 0, () => {}).unref()
    setImmediate(() => console.log(JSON.stringify([types.has('EvWatcher'), types.has('Timeout')])))
  }
  t.deepEqual(await resultOf(t, main), [true, false])
})
