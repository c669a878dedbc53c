// The generated binding, called directly.
import { createRequire } from 'node:module'

import fc from 'fast-check'

import { test } from '../support/test.mjs'

const native = createRequire(import.meta.url)('../../index.js')
const { Ev, HeaderCell, Hook, LinkMode, LoopRole, Pulled } = native
const OPTIONS = 1
const STALE = { code: 'ERR_EV_INVALID_STATE' }

/** The journal of each loop. */
const journals = new Map()

function openLoop(t, flags = 0) {
  const cells = new Float64Array(native.JOURNAL_SIZE)
  const id = native.loopOpen(cells.buffer, flags, LoopRole.Plain)
  journals.set(id, cells)
  t.teardown(() => native.loopClose(id))
  return id
}

/** Each function that takes a loop and a handle, with the rest of its arguments. */
// prettier-ignore
const BY_HANDLE = {
  watcherStop: [], watcherIsActive: [], watcherIsPending: [], watcherFeed: [OPTIONS, 1], watcherClear: [],
  watcherSetKeepalive: [true], watcherSetPriority: [1], timerStart: [OPTIONS, 1, 0],
  timerArm: [OPTIONS, 1, 0], timerStop: [], timerSetRepeat: [1], timerRemaining: [], periodicStart: [OPTIONS, 1, 0, false], periodicSetSchedule: [1, 1],
  periodicReschedule: [1], periodicAt: [], hookStart: [OPTIONS, Hook.Idle], signalStart: [OPTIONS, 2],
  childStart: [OPTIONS, process.pid, false], childStartExited: [OPTIONS, 1, 0], childTakeChange: [],
  statStart: [OPTIONS, Buffer.from(process.cwd()), 0, LinkMode.Own], statAttributes: [], asyncStart: [OPTIONS, 1e9],
}

test('stale and made-up handles are refused, however often their slot is reused', (t) => {
  const id = openLoop(t)
  const stale = Array.from({ length: 1000 }, () => {
    const handle = native.timerStart(id, null, OPTIONS, 1000, 0)
    native.watcherStop(id, handle)
    return handle
  })
  // The first takes the reused slot, and its waker takes the next.
  const live = native.asyncStart(id, null, OPTIONS, native.asyncAddress())
  const madeUp = [0, 1, 2 ** 24 + 2 ** 20, live + 1, live + 2 ** 24, 2 ** 53 - 1]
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
  const handle = native.hookStart(id, null, OPTIONS, Hook.Check)
  for (const [name, rest] of Object.entries(BY_HANDLE)) {
    if (!name.startsWith('watcher')) t.throws(() => native[name](id, handle, ...rest), STALE)
  }
})

test('closed and made-up loops are refused', (t) => {
  const closed = native.loopOpen(new ArrayBuffer(8 * native.JOURNAL_SIZE), 0, LoopRole.Plain)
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
    /^(read|write|streamRead|streamWrite|close|closeStandard|prepareClose|spawnChild|setNonBlocking|endWriting|widenPipe|(set|flush)Terminal|(start|end)Drain|pipe|socketpair|raiseUncaught|signal(Open|Claim|Release)|sleepSlice|mockBegin|loopOpen|loopClose|runEnter|attach)$/
  const names = Object.keys(native).filter(
    (name) => typeof native[name] === 'function' && !unsuitable.test(name),
  )
  const ids = [openLoop(t), openLoop(t, Ev.BACKEND_SELECT)]
  const plain = [0, 0, 0, 1, 1, 2, -4, 0.5, 1e300, Number.NaN, Ev.IDLE, true, false, null, 'text', {}, ...ids]
  const handles = [null]
  const scribble = (cells, seed) => {
    for (let at = 0; at < 16; at++)
      cells[at] = [0, 1, 1, 2, cells[at], handles.at(-1), -1, Number.NaN][(seed >> (at % 7)) % 8]
  }
  const call = fc.tuple(
    fc.constantFrom(...names),
    fc.array(fc.noBias(fc.nat(999)), { minLength: 6, maxLength: 6 }),
  )
  let worked = 0
  for (const [name, [first, second, ...rest]] of fc.sample(call, { seed: 1, numRuns: 30_000 })) {
    const candidates = [[null], handles.slice(-4), plain][second % 3]
    const args = [ids[first % 2], candidates[second % candidates.length]]
    if (first % 10 === 0) scribble(journals.get(args[0]), second)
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
  for (const id of ids) {
    // What the last scribble has left unread.
    journals.get(id)[HeaderCell.RecordCount] = 0
    native.loopVerify(id)
  }
  t.true(worked > 3000 && handles.length > 50, `${worked} calls worked, and gave ${handles.length} handles`)
})

test('a batch has the next event and those that follow, and the next call takes what was used of it', (t) => {
  const id = openLoop(t)
  const cells = journals.get(id)
  const handles = [1, 1, 1, 1, 1, 3].map((options) => native.watcherFeed(id, null, options, 7)).reverse()
  const pair = (handle) => [(handle % 2 ** native.HANDLE_INDEX_BITS) * 2 + 1, 7]
  const pull = () => {
    t.is(native.nextPending(id), Pulled.Events)
    return [...cells.subarray(native.EVENTS_START, native.EVENTS_START + 2 * cells[HeaderCell.BatchSize])]
  }
  t.deepEqual(pull(), handles.slice(0, 2).flatMap(pair))
  cells[HeaderCell.Taken] = 2
  t.deepEqual(pull(), handles.slice(2).flatMap(pair))
  cells[HeaderCell.Taken] = 3
  t.deepEqual([native.loopPending(id), cells[HeaderCell.BatchSize], cells[HeaderCell.Taken]], [1, 0, 0])
})

test('any call reads the timer records first, and checks each', (t) => {
  const id = openLoop(t)
  const cells = journals.get(id)
  const record = (fields) => {
    const usual = {
      handle: cells[native.RECORDS_START],
      options: 1,
      moment: native.clock(),
      after: 100,
      repeat: 0,
    }
    cells.set(Object.values({ ...usual, ...fields }), native.RECORDS_START + 1)
    cells[HeaderCell.RecordCount] = 1
    return usual.handle
  }
  t.throws(() => native.watcherIsActive(id, cells[native.RECORDS_START]), STALE)
  for (const wrong of [{ after: Number.NaN }, { repeat: -1 }, { moment: Infinity }, { options: 99 }]) {
    record(wrong)
    t.throws(() => native.loopIsAlive(id), { code: 'ERR_OUT_OF_RANGE' })
  }
  const handle = record()
  t.true(Math.abs(native.timerStop(id, handle) - 100) < 10)
  record({ handle })
  t.throws(() => native.loopIsAlive(id), STALE)
  t.false(native.loopIsAlive(id))
})

test('a journal of the wrong kind or size is refused, and so is one that has been detached', (t) => {
  for (const wrong of [new ArrayBuffer(8), new Float64Array(native.JOURNAL_SIZE), {}, 5, undefined])
    t.throws(() => native.loopOpen(wrong, 0, LoopRole.Plain), STALE)
  const id = openLoop(t)
  const { buffer } = journals.get(id)
  structuredClone(buffer, { transfer: [buffer] })
  t.throws(() => native.loopPending(id), STALE)
})
