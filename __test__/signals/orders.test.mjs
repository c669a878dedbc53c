// A share of the orders. `npm run test:signals` runs them all.
import fc from 'fast-check'

import { testWith } from '../support/test.mjs'
import { ORDERS, findFlaws } from './orders.mjs'

// Most of the others end at a fatal signal before they have done anything.
const telling = ORDERS.filter((order) => ['watch', 'listen'].includes(order[0]) && order.includes('raise'))
const share = [
  ...fc.sample(fc.noBias(fc.constantFrom(...telling)), { seed: 1, numRuns: 120 }),
  ['listen', 'raise', 'watch', 'unlisten', 'listen'],
  ['listen', 'watch', 'raise', 'block', 'unwatch'],
  ['listen', 'block', 'unlisten', 'raise'],
]

testWith(
  'Node',
  'signal masks in /proc',
  'real kernel',
  'native speed',
)('in any order, watchers and listeners get what process.on gets', (t) => {
  t.deepEqual(findFlaws(share), [])
})
