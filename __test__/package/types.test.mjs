import { typeErrors } from '../support/compiler.mjs'
import { test } from '../support/test.mjs'

test('the types infer callbacks and data, and refuse wrong calls', (t) => {
  t.is(typeErrors(['__test__/package/consumer.mts']), '')
})

test('the generated types refuse one kind of id in place of another', (t) => {
  t.is(typeErrors(['__test__/package/binding-types.mts']), '')
})
