import { Ev } from 'libev'

import { clock, start } from '../support/fixtures.mjs'
import { everyWay } from './guest.mjs'

/** From another process, while the loop sleeps. */
const soon = (t, script) =>
  start(t, 'sh', ['-c', `sleep 1; ${script}`], { stdio: ['ignore', 'ignore', 'inherit'] })
const stepBy = (seconds) => `date -s @$(($(date +%s) + ${seconds}))`

everyWay(
  'a step forward fires what is overdue once, with nothing else to wake the loop, and no timer',
  async (t, { loop, run }) => {
    const [now, seen] = [Ev.time(), []]
    loop.timer(600, 0, () => seen.push('timer')).unref()
    const grid = loop.periodic(now + 600, 1200, null, () => seen.push('interval')).unref()
    loop.periodic(now + 600, 0, null, () => {
      seen.push('absolute')
      loop.timer(0.5, 0, () => {})
    })
    soon(t, stepBy(86_400))
    await run()
    t.deepEqual([seen.sort(), grid.at() > Ev.time()], [['absolute', 'interval'], true])
  },
)

everyWay(
  'a step back holds a fixed time up, and a repeating periodic follows it',
  async (t, { loop, run }) => {
    const [now, began, seen] = [Ev.time(), clock(), []]
    loop.periodic(now + 4, 0, null, () => seen.push('absolute')).unref()
    const grid = loop.periodic(now + 600, 1200, null, () => seen.push('interval')).unref()
    loop.timer(5, 0, () => seen.push('timer'))
    soon(t, stepBy(-86_400))
    await run()
    t.deepEqual([seen, grid.at() < now - 80_000, clock() - began >= 5], [['timer'], true, true])
  },
)

everyWay(
  'after a suspend, a periodic that fell due fires at the wake, and a timer has stood still',
  async (t, { loop, run }) => {
    const [now, began, seen] = [Ev.time(), clock(), []]
    const timer = loop.timer(9, 0, () => seen.push('timer')).unref()
    loop.periodic(now + 9, 0, null, () => seen.push('periodic'))
    soon(t, 'echo +13 > /sys/class/rtc/rtc0/wakealarm && echo mem > /sys/power/state')
    await run()
    t.deepEqual(
      [seen, Ev.time() - now > 11, clock() - began < 9, timer.remaining > 0],
      [['periodic'], true, true, true],
    )
  },
)
