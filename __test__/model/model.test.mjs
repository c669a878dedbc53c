import { resultOf, root } from '../support/fixtures.mjs'
import { isEmulated, test } from '../support/test.mjs'

test('random sequences of every call agree with a model', async (t) => {
  const wanted = isEmulated ? 10_000 : 100_000
  const { operations, callbacks } = await resultOf(t, `${root}__test__/model/run.mjs`, {
    args: ['1', `${wanted}`],
  })
  t.true(operations >= wanted && callbacks > wanted / 10)
})
