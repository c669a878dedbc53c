// The generated binding, called directly.
import { createRequire } from 'node:module'

import fc from 'fast-check'

import { openPair } from './support/fixtures.mjs'
import { isNode, test } from './support/test.mjs'

const native = createRequire(import.meta.url)('../index.js')
const { Ev } = native
const OPTIONS = 1
const STALE = { code: 'ERR_EV_INVALID_STATE' }

function openLoop(t, flags = 0) {
  const id = native.loopOpen(flags, false)
  t.teardown(() => native.loopClose(id))
  return id
}

/** Each function that takes a loop and a handle, with the rest of its arguments. */
// prettier-ignore
const BY_HANDLE = {
  watcherStop: [], watcherIsActive: [], watcherIsPending: [], watcherFeed: [OPTIONS, 1], watcherClear: [],
  watcherSetKeepalive: [true], watcherSetPriority: [1], timerStart: [OPTIONS, 1, 0], timerStop: [], timerRestart: [1],
  timerSetRepeat: [1], timerRemaining: [], periodicStart: [OPTIONS, 1, 0, false], periodicSetSchedule: [1, 1],
  periodicReschedule: [1], periodicAt: [], hookStart: [OPTIONS, Ev.IDLE], signalStart: [OPTIONS, 2],
  childStart: [OPTIONS, process.pid, false], childStartExited: [OPTIONS, 1, 0], childTakeChange: [],
  statStart: [OPTIONS, process.cwd(), 0], statAttributes: [], asyncStart: [OPTIONS, 1e9],
}

test('stale and made-up handles are refused, however often their slot is reused', (t) => {
  const id = openLoop(t)
  const stale = Array.from({ length: 1000 }, () => {
    const handle = native.timerStart(id, 0, OPTIONS, 1000, 0)
    native.watcherStop(id, handle)
    return handle
  })
  // The first takes the reused slot, and its waker takes the next.
  const live = native.asyncStart(id, 0, OPTIONS, native.asyncAddress())
  const madeUp = [1, 2 ** 24 + 1, live + 1, live + 2 ** 24, 2 ** 53 - 1]
  for (const [name, rest] of Object.entries(BY_HANDLE)) {
    for (const handle of [stale[0], stale[872], stale[999], ...madeUp])
      t.throws(() => native[name](id, handle, ...rest), STALE)
    for (const handle of [-1, 0.5, Number.NaN, 2 ** 60])
      t.throws(() => native[name](id, handle, ...rest), { code: 'ERR_OUT_OF_RANGE' })
  }
  t.true(native.watcherIsActive(id, live))
})

test('a handle of another kind, or of an active watcher for a start, is refused', (t) => {
  const id = openLoop(t)
  const handle = native.hookStart(id, 0, OPTIONS, Ev.CHECK)
  for (const [name, rest] of Object.entries(BY_HANDLE)) {
    if (!name.startsWith('watcher')) t.throws(() => native[name](id, handle, ...rest), STALE)
  }
})

test('closed and made-up loops are refused', (t) => {
  const closed = native.loopOpen(0, false)
  native.loopClose(closed)
  const open = openLoop(t)
  for (const id of [closed, 0, -1, open + 0.5, open + 1, Number.NaN, Infinity]) {
    for (const name of ['loopClose', 'loopVerify', 'runNext', 'nextPending', 'detach'])
      t.throws(() => native[name](id), { code: 'ERR_EV_LOOP_CLOSED' })
  }
  t.throws(() => native.runNext(open), STALE)
})

test('random calls with random arguments throw or work, and the loops stay sound', (t) => {
  // Left out: what blocks, closes our loops, or acts on a descriptor or hook that is not ours.
  const unsuitable =
    /^(read|write|close|setNonBlocking|endWriting|widenPipe|pipe|socketpair|provideDefaultLoop|loopOpen|loopClose|runEnter|attach)$/
  const names = Object.keys(native).filter(
    (name) => typeof native[name] === 'function' && !unsuitable.test(name),
  )
  const ids = [openLoop(t), openLoop(t, Ev.BACKEND_SELECT)]
  const plain = [0, 0, 0, 1, 1, 2, -4, 0.5, 1e300, Number.NaN, Ev.IDLE, true, false, null, 'text', {}, ...ids]
  const handles = [0]
  const call = fc.tuple(
    fc.constantFrom(...names),
    fc.array(fc.noBias(fc.nat(999)), { minLength: 6, maxLength: 6 }),
  )
  let worked = 0
  for (const [name, [first, second, ...rest]] of fc.sample(call, { seed: 1, numRuns: 30_000 })) {
    const candidates = [[0], handles.slice(-4), plain][second % 3]
    const args = [ids[first % 2], candidates[second % candidates.length]]
    try {
      if (name === 'runNext') native.runEnter(args[0], Ev.RUN_NOWAIT, false)
      const result = native[name](...args, ...rest.map((choice) => plain[choice % plain.length]))
      if (/Start|Feed/.test(name) && result) handles.push(result)
      worked++
    } catch (error) {
      // A panic comes as a GenericFailure.
      t.regex(error.code, /^(ERR_|E[A-Z]+$|\w+Expected$|InvalidArg$)/, `${name}: ${error.message}`)
    }
  }
  ids.forEach((id) => native.loopVerify(id))
  t.true(worked > 3000 && handles.length > 50, `${worked} calls worked, and gave ${handles.length} handles`)
})

test('upcoming lists the next pending watchers, as far as there is room', (t) => {
  const id = openLoop(t)
  const [first, cleared, last, urgent] = [1, 1, 1, 3].map((options) => native.watcherFeed(id, 0, options, 1))
  native.watcherClear(id, cleared)
  const indices = new Uint32Array(5).fill(99)
  t.is(native.upcoming(id, indices.subarray(0, 0)), 0)
  t.is(native.upcoming(id, indices.subarray(0, 1)), 1)
  t.is(indices[1], 99)
  t.is(native.upcoming(id, indices), 3)
  t.deepEqual(
    [...indices],
    [urgent, last, first, 99, 99].map((handle) => handle % 2 ** native.HANDLE_INDEX_BITS),
  )
  t.throws(() => native.upcoming(id, new Uint8Array(4)), { code: 'InvalidArg' })
})

test('the hot calls take only memory that cannot be freed, and check their handles', (t) => {
  const shared = (bytes) => new SharedArrayBuffer(bytes)
  for (const unfit of [new Float64Array(5), new Float64Array(shared(32)), new Int32Array(shared(20)), {}, 5])
    t.is(native.hotCalls(unfit), null)
  const registers = new Float64Array(shared(40))
  const calls = native.hotCalls(registers)
  // Bun and Deno may not tell shared memory from other.
  if (calls === null) return t.false(isNode)
  const id = openLoop(t)
  for (const name of ['timerStart', 'timerStop', 'timerRestart', 'runNext']) {
    registers.set([id, 12345, 1, 1, 1])
    t.throws(calls[name], STALE)
  }
})

test('the hot reads and writes keep within their array', (t) => {
  const registers = new Float64Array(new SharedArrayBuffer(40))
  const calls = native.hotCalls(registers)
  if (calls === null) return t.false(isNode)
  const [near, far] = openPair(t)
  const transfer = (name, fd, ...array) => {
    registers[0] = fd
    calls[name](...array)
    return registers[0]
  }
  for (const name of ['read', 'write']) {
    // Bun takes these two for arrays of bytes.
    const others = isNode ? [[new ArrayBuffer(8)], [new DataView(new ArrayBuffer(8))]] : []
    for (const unfit of [[], [null], ['text'], ...others])
      t.throws(() => transfer(name, near, ...unfit), { message: 'Expected a typed array' })
    t.throws(() => transfer(name, -1, new Uint8Array(1)), { code: 'ERR_OUT_OF_RANGE' })
  }
  const detached = new Uint8Array(100)
  structuredClone(detached.buffer, { transfer: [detached.buffer] })
  t.is(transfer('write', near, detached), 0)
  t.is(transfer('write', near, Uint8Array.of(0, 1, 2, 3, 4, 5).subarray(1)), 5)
  const memory = new Uint8Array(8)
  t.is(transfer('read', far, memory.subarray(1, 3)), 2)
  t.is(transfer('read', far, new Uint16Array(memory.buffer, 4, 2)), 2)
  t.deepEqual([...memory], [0, 1, 2, 0, 3, 4, 0, 0])
})
