// merge of libev/sync.
import { exited, merge, sleep, spawn } from 'libev/sync'

import { clock, resultOf } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'
import { bare, cat, idler, isGone } from './helpers.mjs'

test('each event names its child, in the order and the form of that child, and then it is done', (t) => {
  const children = [
    spawn('echo one&& echo two&& exit 3', { shell: true, lines: true }),
    spawn(...cat(t), { input: 'bytes' }),
    spawn(...idler(t), { timeout: 0.05 }),
  ]
  const all = merge([...children, children[0]])
  const events = [...all]
  t.deepEqual(
    children.map((wanted) => events.flatMap(({ child, ...event }) => (child === wanted ? event : []))),
    [
      [
        { type: 'stdout', data: 'one' },
        { type: 'stdout', data: 'two' },
        { type: 'exit', exitCode: 3, signalCode: null },
      ],
      [
        { type: 'stdout', data: Buffer.from('bytes') },
        { type: 'exit', exitCode: 0, signalCode: null },
      ],
      [{ type: 'exit', exitCode: null, signalCode: 'SIGTERM', timedOut: true }],
    ],
  )
  t.deepEqual(
    [all.next(), merge([]).next(), merge(new Set(children)).next()],
    Array(3).fill(children[0].next()),
  )
})

test('a timeout has no child, is never early, and leaves all as they were', (t) => {
  const children = [spawn(...cat(t), { lines: true }), spawn(...cat(t), { lines: true })]
  const [all, began] = [merge(children), clock()]
  children[0].write('no ending yet')
  t.deepEqual(
    [all.next({ timeout: 0 }).value, all.next({ timeout: 0.05 }).value, clock() - began >= 0.05],
    [{ type: 'timeout' }, { type: 'timeout' }, true],
  )
  children[1].write('line\n')
  const { data, child } = all.next().value
  t.deepEqual([data, child === children[1]], ['line', true])
  all.return()
})

test('it feeds the input of all', (t) => {
  const children = [1, 2, 3].map(() => spawn(...cat(t)))
  const missing = new Map(children.map((child) => [child, 2e6]))
  for (const child of children) child.write(Buffer.alloc(2e6))
  for (const { child, data } of merge(children)) {
    if (data && missing.set(child, missing.get(child) - data.length).get(child) === 0) child.end()
  }
  t.deepEqual([...missing.values()], [0, 0, 0])
})

test('return, dispose and leaving a loop end them all', (t) => {
  const leave = (all) => {
    for (const _ of all) break
  }
  for (const end of [(all) => all.return(), (all) => all[Symbol.dispose](), leave]) {
    const children = [spawn(...idler(t)), spawn('echo a', { shell: true }), spawn(...idler(t))]
    const all = merge(children)
    end(all)
    t.deepEqual([all.next().done, ...children.map(({ pid }) => isGone(pid))], [true, true, true, true])
  }
})

test('a child may be read or ended by itself in between', (t) => {
  const [read, ended, left] = [spawn('echo a', { shell: true }), spawn(...idler(t)), spawn(...cat(t))]
  const all = merge([read, ended, left])
  Array.from(read)
  ended.return()
  left.end()
  t.deepEqual(
    [...all].map(({ type, child }) => [type, child === left]),
    [['exit', true]],
  )
})

test('add() makes a pool that runs two at a time', (t) => {
  const waiting = ['1', '2', '3', '4', '5']
  const [pool, codes] = [merge([]), []]
  const startNext = () => pool.add(spawn(`exit ${waiting.shift()}`, { shell: true }))
  startNext()
  startNext()
  for (const { exitCode } of pool) {
    codes.push(exitCode)
    if (waiting.length > 0) startNext()
  }
  t.deepEqual(codes.sort(), [1, 2, 3, 4, 5])
})

test('a child that is added counts once, is ended with the others, and revives a merge that is done', (t) => {
  const [all, child] = [merge([]), spawn(...idler(t))]
  t.true(all.next().done)
  all.add(child)
  all.add(child)
  t.deepEqual(all.next({ timeout: 0 }).value, { type: 'timeout' })
  t.throws(() => all.add({ pid: 1 }), { code: 'ERR_INVALID_ARG_TYPE' })
  all.return()
  t.deepEqual([isGone(child.pid), all.next().done], [true, true])
})

test('leaving its iterator ends them, unless destroyOnReturn is false', (t) => {
  const child = spawn(...cat(t), { lines: true })
  const all = merge([child])
  child.write('one\ntwo\nthree\n')
  const [{ data: first }] = all.iterator({ destroyOnReturn: false })
  t.deepEqual([first, isGone(child.pid)], ['one', false])
  const [{ data: second }] = all.iterator()
  t.deepEqual([second, isGone(child.pid)], ['two', true])
})

testWith('SIGCHLD')('children that write without pause take turns, and hold up no other', (t) => {
  const [floods, quiet] = [[1, 2].map(() => spawn('yes', { lines: true })), spawn('cat', { lines: true })]
  const [all, counts] = [merge([...floods, quiet]), new Map(floods.map((child) => [child, 0]))]
  t.teardown(() => all.return())
  for (const seen = new Set(); seen.size < 2;) seen.add(all.next().value.child)
  quiet.write('mine\n')
  // A slow reader: a chunk has thousands of lines, and the quiet child need not wait for them.
  for (let child; (child = all.next().value.child) !== quiet; sleep(0.01))
    counts.set(child, counts.get(child) + 1)
  for (let round = 0; round < 100; round++) {
    const { child } = all.next().value
    counts.set(child, counts.get(child) + 1)
  }
  const [first, second] = counts.values()
  t.true(first + second < 2000 && Math.abs(first - second) <= 2, `${first} and ${second}`)
})

testWith('counts of context switches')('it sleeps while all are quiet', async (t) => {
  const main = ({ sync, require }) => {
    const wakes = () =>
      Number(
        /^voluntary\S+\s+(\d+)/m.exec(require('node:fs').readFileSync('/proc/thread-self/status', 'utf8'))[1],
      )
    const ticks = () => process.cpuUsage().user + process.cpuUsage().system
    const options = [{}, { waitForPipes: false }, { stdio: 'ignore' }, { timeout: 60, killTree: true }]
    const all = sync.merge(options.map((it) => sync.spawn('sleep', ['60'], it)))
    all.next({ timeout: 0.01 })
    const [woken, used] = [wakes(), ticks()]
    all.next({ timeout: 0.5 })
    console.log(JSON.stringify([wakes() - woken < 20, ticks() - used < 200_000]))
    all.return()
  }
  t.deepEqual(await resultOf(t, main), [true, true])
})

testWith(
  'SIGCHLD',
  'Node',
  'native speed',
)('memory does not grow with the output', async (t) => {
  const main = ({ sync }) => {
    const children = Array.from({ length: 10 }, () => sync.spawn('yes', ['x'.repeat(199)], { lines: true }))
    const all = sync.merge(children)
    const after = (count) => {
      for (let line = 0; line < count; line++) all.next()
      globalThis.gc()
      return process.memoryUsage().heapUsed
    }
    console.log(-after(100_000) + after(1_000_000))
    all.return()
  }
  t.true((await resultOf(t, main)) < 2 ** 22)
})

test('bad arguments get the usual errors, and leave the children alone', (t) => {
  const child = spawn(...bare(t, () => setTimeout(() => {}, 6e4)))
  for (const call of [
    [],
    [null],
    [child],
    [[child, 1]],
    [[{ pid: 1 }]],
    [[child], null],
    [[child], { restart: 1 }],
  ])
    t.throws(() => merge(...call), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => merge([child]).next({ timeout: -1 }), { code: 'ERR_OUT_OF_RANGE' })
  t.is(exited(child, { timeout: 0 }), null)
  child.return()
})
