// The wall clock: how it agrees with `Date`, and its steps, which libfaketime makes for one process.
import { existsSync, readFileSync, readdirSync } from 'node:fs'

import { ticks, until } from 'libev/promises'
import * as sync from 'libev/sync'

import { fakeClock } from '../support/fake-clock.mjs'
import { noop, resultOf } from '../support/fixtures.mjs'
import { everyMode, newLoop, test, testWith } from '../support/test.mjs'

everyMode('a periodic is never early by Date', async (t, { loop, run }) => {
  const [start, lateness] = [Date.now() + 5, []]
  for (let due = start; due < start + 40; due++)
    loop.periodic(due / 1000, 0, null, () => lateness.push(Date.now() - due))
  await run()
  t.deepEqual([lateness.length, lateness.filter((milliseconds) => milliseconds < 0)], [40, []])
})

test('nor are until and ticks', async (t) => {
  for (const wait of [until, sync.until]) {
    const date = new Date(Date.now() + 20)
    await wait(date)
    t.true(new Date() >= date)
  }
  const events = ticks(1 / 8)
  const { value: time } = await events.next()
  t.true(Date.now() >= time * 1000)
  await events.return()
})

async function stepping({ Ev, EvLoop, until, ticks, require, data }) {
  const [loop, now, log] = [new EvLoop(), Ev.time(), []]
  const began = performance.now()
  const note = (name) => () => log.push(name)
  // The next firing of each is ten minutes away, but for the two that a step back must hold up.
  loop.periodic(now + 600, 0, null, note('absolute')).unref()
  const grid = loop.periodic(now + 600, 1200, null, note('interval')).unref()
  const asked = loop.periodic(0, 0, (_, time) => time + 600, note('reschedule')).unref()
  loop.periodic(now + 0.5, 0, null, note('soon')).unref()
  loop.timer(600, 0, note('timer')).unref()
  until(new Date((now + 600) * 1000), { ref: false }).then(note('until'))
  until(now + 0.5, { ref: false }).then(note('until soon'))
  ;(async () => {
    for await (const _ of ticks(1200, { offset: now + 600, ref: false })) log.push('tick')
  })()

  loop.timer(0.1, 0, () => {
    require('node:fs').writeFileSync(`${data.file}.new`, data.step)
    require('node:fs').renameSync(`${data.file}.new`, data.file)
  })
  // Nothing wakes the loop between the step and this, which is after the bound of one second.
  let seenBeforeTheEnd
  loop.timer(1.6, 0, () => (seenBeforeTheEnd = [...log]), null, Ev.MAXPRI)
  if (data.isAttached) await loop.runAsync()
  else loop.run()
  const waited = (performance.now() - began) / 1000
  await new Promise((resolve) => setTimeout(resolve, 50))
  const areAhead = [grid, asked].every((it) => it.at() > Ev.time() && it.at() <= Ev.time() + 1200)
  console.log(
    JSON.stringify({
      log: log.sort(),
      early: seenBeforeTheEnd.includes('absolute'),
      areAhead,
      wasOnTime: waited >= 1.6,
    }),
  )
}

function afterStep(t, step, isAttached) {
  const { file, env } = fakeClock(t)
  return resultOf(t, stepping, { env, data: { file, step, isAttached } })
}

for (const isAttached of [false, true]) {
  testWith('LD_PRELOAD', 'libfaketime')(
    `a step forward fires what is overdue once, and no EvTimer (attached: ${isAttached})`,
    async (t) => {
      const log = ['absolute', 'interval', 'reschedule', 'soon', 'tick', 'until', 'until soon']
      t.deepEqual(await afterStep(t, '+1d', isAttached), {
        log,
        early: true,
        areAhead: true,
        wasOnTime: true,
      })
    },
  )

  testWith('LD_PRELOAD', 'libfaketime')(
    `a step back fires nothing, and repeating periodics follow it (attached: ${isAttached})`,
    async (t) => {
      t.deepEqual(await afterStep(t, '-1d', isAttached), {
        log: [],
        early: false,
        areAhead: true,
        wasOnTime: true,
      })
    },
  )
}

for (const [step, direction] of [
  ['-1.5s', 'later'],
  ['-1h', 'earlier'],
]) {
  testWith('LD_PRELOAD', 'libfaketime')(
    `after a step of ${step}, the next of the ticks is ${direction} than the last`,
    async (t) => {
      const main = async ({ ticks, require, data }) => {
        const times = []
        for await (const time of ticks(0.5)) {
          if (times.push(time) === 2) break
          require('node:fs').writeFileSync(`${data.file}.new`, data.step)
          require('node:fs').renameSync(`${data.file}.new`, data.file)
        }
        console.log(times[1] - times[0])
      }
      const { file, env } = fakeClock(t)
      const gap = await resultOf(t, main, { env, data: { file, step } })
      t.true(direction === 'later' ? gap >= 0.5 : gap < -3500, `${gap}`)
    },
  )
}

// A test may not set the machine's clock, so this checks what the kernel was asked for.
testWith(
  'TFD_TIMER_CANCEL_ON_SET',
  '/proc',
  'plain build',
)('a loop with a periodic has a timerfd that a real step or a wake from sleep cancels', (t) => {
  const cancellable = () =>
    readdirSync('/proc/self/fdinfo').filter((fd) => {
      const path = `/proc/self/fdinfo/${fd}`
      return existsSync(path) && /clockid: 0\n.*settime flags: 03\n/s.test(readFileSync(path, 'utf8'))
    })
  // The loop of libev/promises has one by now.
  const others = cancellable()
  const loop = newLoop(t)
  t.deepEqual(cancellable(), others)
  loop.periodic(4e9, 0, null, noop)
  t.is(cancellable().length, others.length + 1)
})
