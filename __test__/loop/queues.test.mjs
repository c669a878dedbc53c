// Many callers that wait for one thing.
import { getEventListeners } from 'node:events'

import { sleep, ticks } from 'libev/promises'
import { mockClock } from 'libev/testing'

import { test } from '../support/test.mjs'

test('queued next() calls are served in order, also after the queue has run empty', async (t) => {
  const clock = mockClock({ now: 0 })
  t.teardown(() => clock.restore())
  const events = ticks(1)
  const ask = (length) => Promise.all(Array.from({ length }, () => events.next()))
  const first = ask(2)
  await clock.advance(2)
  const second = ask(20_000)
  await clock.advance(3)
  await events.return()
  const values = [...(await first), ...(await second)].map(({ value, done }) => (done ? 'done' : value))
  t.deepEqual(values, [1, 2, 3, 4, 5, ...Array(19_997).fill('done')])
})

test('waits that share a signal share one listener, and each hears of the abort', async (t) => {
  const controller = new AbortController()
  const { signal } = controller
  await sleep(0, { signal })
  const waits = Array.from({ length: 50 }, () => sleep(1e3, { signal }).catch(({ name }) => name))
  await sleep(0, { signal })
  t.true(getEventListeners(signal, 'abort').length <= 1)
  controller.abort()
  t.deepEqual(await Promise.all(waits), Array(50).fill('AbortError'))
  t.deepEqual(getEventListeners(signal, 'abort'), [])
})
