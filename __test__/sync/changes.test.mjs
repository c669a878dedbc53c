// `since` and `quiet` of libev/sync's changed.
import { once } from 'node:events'
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs'

import { changed } from 'libev/sync'

import { clock, startWorker, temporaryFolder } from '../support/fixtures.mjs'
import { test } from '../support/test.mjs'

test('with since, a change before the call is reported at once, and no other', (t) => {
  const path = `${temporaryFolder(t)}/file`
  t.is(changed(path, { since: null, timeout: 0.01 }), null)
  writeFileSync(path, 'a')
  const created = changed(path, { since: null })
  readFileSync(path)
  const stored = JSON.parse(JSON.stringify(created.attr))
  t.deepEqual(
    [created.prev, created.attr.size, changed(path, { since: stored, timeout: 0.01 })],
    [null, 1, null],
  )
  appendFileSync(path, 'b')
  const grown = changed(path, { since: created.attr, timeout: 0 })
  t.deepEqual([grown.prev, grown.attr.size], [created.attr, 2])
  rmSync(path)
  t.deepEqual(changed(path, { since: grown.attr }), { attr: null, prev: grown.attr })
})

const writer = ({ require, data: { path, count } }) => {
  const fs = require('node:fs')
  const fd = fs.openSync(path, 'a')
  require('node:worker_threads').parentPort.postMessage(0)
  for (let round = 0; round < count; round++) {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
    fs.writeSync(fd, 'x')
  }
}

test('with quiet, a burst is one change, reported after the pause', async (t) => {
  const path = `${temporaryFolder(t)}/file`
  await once(startWorker(t, writer, { path, count: 5 }), 'message')
  const began = clock()
  const { attr, prev } = changed(path, { since: null, quiet: 1 })
  t.deepEqual([attr.size, prev, clock() - began >= 1], [5, null, true])
})

test('the timeout holds while the path has not come to rest', async (t) => {
  const path = `${temporaryFolder(t)}/file`
  const worker = startWorker(t, writer, { path, count: 1e9 })
  await once(worker, 'message')
  t.is(changed(path, { quiet: 30, timeout: 0.1 }), null)
  await worker.terminate()
  t.is(changed(path, { since: null, quiet: 30, timeout: 0.01 }), null)
})

test('bad options get the usual errors', (t) => {
  for (const options of [{ since: 5 }, { since: false }, { since: {} }, { quiet: '1' }, { restart: 1 }])
    t.throws(() => changed('.', options), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => changed('.', { quiet: -1 }), { code: 'ERR_OUT_OF_RANGE' })
})
