import { Ev, tryWrite } from 'libev'

import { noop, openPair } from '../support/fixtures.mjs'
import { everyMode, newLoop, test } from '../support/test.mjs'

everyMode(
  'once calls back for the descriptor or the timeout, and leaves nothing behind',
  async (t, { loop, run }) => {
    const [[near, far], calls] = [openPair(t), []]
    const after = async (...args) => {
      loop.once(...args, (...received) => calls.push(received))
      t.false(await run())
    }
    await after(near, Ev.READ, 0.005)
    await after(null, 0, 0)
    await after(near, Ev.READ | Ev.WRITE, 1000)
    loop.timer(0.005, 0, () => tryWrite(far, 'x'))
    await after(near, Ev.READ, null)
    await after(near, Ev.READ, -1)
    t.deepEqual(calls, [[Ev.TIMER], [Ev.TIMER], [Ev.WRITE], [Ev.READ], [Ev.READ | Ev.TIMER]])
  },
)

test('it can be stopped or disposed of, twice too', (t) => {
  const [loop, [near]] = [newLoop(t), openPair(t)]
  for (const way of ['stop', Symbol.dispose]) {
    const wait = loop.once(near, Ev.WRITE, 0, () => t.fail())
    wait[way]()
    wait[way]()
    t.false(loop.run())
  }
})

test('a callback that throws leaves nothing behind either, nor does a refusal', (t) => {
  const [loop, [near]] = [newLoop(t), openPair(t)]
  loop.once(near, Ev.WRITE, 1000, () => null.fails)
  t.throws(() => loop.run(), { instanceOf: TypeError })
  t.throws(() => loop.once(2 ** 31 - 1, Ev.READ, 1000, noop), { code: 'EBADF' })
  t.false(loop.run())
})
