// The part of ava's interface that these tests use, in one process and on any runtime.
import assert from 'node:assert/strict'
import { inspect } from 'node:util'

const tests = []

function matches(error, { is, instanceOf, ...properties } = {}) {
  if (is !== undefined) assert.equal(error, is)
  if (instanceOf) assert.ok(error instanceof instanceOf, `${error} is no ${instanceOf.name}`)
  for (const [name, expected] of Object.entries(properties)) {
    if (expected instanceof RegExp) assert.match(error[name], expected)
    else assert.equal(error[name], expected)
  }
  return error
}

const assertions = {
  is: assert.equal,
  not: assert.notEqual,
  deepEqual: assert.deepEqual,
  regex: assert.match,
  true: (value, message) => assert.equal(value, true, message),
  false: (value, message) => assert.equal(value, false, message),
  fail: assert.fail,
  throws(action, expected) {
    try {
      action()
    } catch (error) {
      return matches(error, expected)
    }
    assert.fail(`${action} did not throw`)
  },
  throwsAsync: (action, expected) =>
    (typeof action === 'function' ? action() : action).then(
      () => assert.fail('It did not reject'),
      (error) => matches(error, expected),
    ),
}

async function runOne(body) {
  const teardowns = []
  let timer
  const timeout = new Promise((_, reject) => (timer = setTimeout(reject, 300_000, new Error('It timed out'))))
  try {
    await Promise.race([
      body({ ...assertions, log() {}, timeout() {}, teardown: (action) => teardowns.unshift(action) }),
      timeout,
    ])
  } finally {
    clearTimeout(timer)
    for (const action of teardowns) await action()
  }
}

export async function runAll() {
  const counts = { passed: 0, failed: 0, skipped: 0 }
  for (const [title, body] of tests) {
    if (process.env.LIBEV_TEST_VERBOSE) console.log(body ? title : `skipped: ${title}`)
    const outcome = !body
      ? 'skipped'
      : await runOne(body).then(
          () => 'passed',
          (error) => {
            console.log(`not ok: ${title}\n${inspect(error)}\n`)
            return 'failed'
          },
        )
    counts[outcome]++
  }
  return counts
}

export default Object.assign((title, body) => tests.push([title, body]), {
  skip: (title) => tests.push([title]),
})
