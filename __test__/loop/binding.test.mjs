// The generated binding, called directly.
import { createRequire } from 'node:module'

import fc from 'fast-check'

import { test } from '../support/test.mjs'

const native = createRequire(import.meta.url)('../../index.js')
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
  watcherSetKeepalive: [true], watcherSetPriority: [1], timerStart: [OPTIONS, 1, 0],
  timerSetRepeat: [1], timerRemaining: [], periodicStart: [OPTIONS, 1, 0, false], periodicSetSchedule: [1, 1],
  periodicReschedule: [1], periodicAt: [], hookStart: [OPTIONS, Ev.IDLE], signalStart: [OPTIONS, 2],
  childStart: [OPTIONS, process.pid, false], childStartExited: [OPTIONS, 1, 0], childTakeChange: [],
  statStart: [OPTIONS, Buffer.from(process.cwd()), 0, 0], statAttributes: [], asyncStart: [OPTIONS, 1e9],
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
      t.throws(() => native[name](id, new Uint32Array(2), 1), { code: 'ERR_EV_LOOP_CLOSED' })
  }
  t.throws(() => native.runNext(open, new Uint32Array(2), 1), STALE)
})

test('random calls with random arguments throw or work, and the loops stay sound', (t) => {
  // Left out: what blocks, closes our loops, or acts on a descriptor or hook that is not ours.
  const unsuitable =
    /^(read|write|streamRead|streamWrite|close|closeStandard|letGo|spawnChild|setNonBlocking|endWriting|widenPipe|pipe|socketpair|raiseUncaught|signalHold|loopOpen|loopClose|runEnter|attach)$/
  const names = Object.keys(native).filter(
    (name) => typeof native[name] === 'function' && !unsuitable.test(name),
  )
  const ids = [openLoop(t), openLoop(t, Ev.BACKEND_SELECT)]
  const plain = [0, 0, 0, 1, 1, 2, -4, 0.5, 1e300, Number.NaN, Ev.IDLE, true, false, null, 'text', {}, ...ids]
  const handles = [0]
  const events = (length) => new Uint32Array(length % 7)
  const entries = (seed) =>
    Float64Array.from(
      { length: seed % 20 },
      (_, at) => [0, 1, 1, 2, 3, handles.at(-1), -1, Number.NaN][(seed >> (at % 6)) % 8],
    )
  const ARRAYS = {
    runNext: events,
    nextPending: events,
    nextReschedule: events,
    attachedNext: events,
    applyJournal: entries,
  }
  const call = fc.tuple(
    fc.constantFrom(...names),
    fc.array(fc.noBias(fc.nat(999)), { minLength: 6, maxLength: 6 }),
  )
  let worked = 0
  for (const [name, [first, second, ...rest]] of fc.sample(call, { seed: 1, numRuns: 30_000 })) {
    const candidates = [[0], handles.slice(-4), plain][second % 3]
    const args = [ids[first % 2], ARRAYS[name]?.(second) ?? candidates[second % candidates.length]]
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

test('a batch has the next event and a forecast, as far as there is room', (t) => {
  const id = openLoop(t)
  const [first, cleared, last, urgent] = [1, 1, 1, 3].map((options) => native.watcherFeed(id, 0, options, 7))
  native.watcherClear(id, cleared)
  const pair = (handle) => [(handle % 2 ** native.HANDLE_INDEX_BITS) * 2 + 1, 7]
  const events = new Uint32Array(8).fill(99)
  for (const room of [0, 5])
    t.throws(() => native.nextPending(id, events, room), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => native.nextPending(id, new Uint8Array(8), 1), { code: 'InvalidArg' })
  t.deepEqual(
    [native.nextPending(id, events, 4), [...events]],
    [3, [...[urgent, last, first].flatMap(pair), 99, 99]],
  )
  t.is(native.loopPending(id), 2)
  native.takeForecast(id, 1)
  t.deepEqual(
    [native.nextPending(id, events.fill(99), 1), [...events.subarray(0, 3)]],
    [1, [...pair(first), 99]],
  )
  native.takeForecast(id, 2 ** 32 - 1)
})

test('the journal checks each entry, and keeps within its array', (t) => {
  const id = openLoop(t)
  native.compareClocks(0)
  const apply = (fields, count = 1) => {
    const entry = new Float64Array(native.ENTRY_SIZE)
    for (const [name, value] of Object.entries(fields)) entry[native[`ENTRY_${name}`]] = value
    native.applyJournal(id, entry, count)
    return entry[native.ENTRY_HANDLE]
  }
  const start = { ACTION: native.ACTION_START, AFTER: 100 }
  for (const wrong of [{ AFTER: Number.NaN }, { REPEAT: -1 }, { MOMENT: Infinity }, { OPTIONS: 99 }])
    t.throws(() => apply({ ...start, ...wrong }), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => apply(start, 2), { code: 'ERR_OUT_OF_RANGE' })
  const HANDLE = apply(start)
  t.true(Math.abs(apply({ ACTION: native.ACTION_STOP, HANDLE }) - 100) < 10)
  for (const ACTION of [native.ACTION_STOP, native.ACTION_RESTART])
    t.throws(() => apply({ ACTION, HANDLE, REPEAT: 1 }), STALE)
})
