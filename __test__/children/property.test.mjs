// Random programs, options and calls, against the model. LIBEV_TEST_SEED and LIBEV_TEST_RUNS choose other runs.
import assert from 'node:assert/strict'

import fc from 'fast-check'

import { firstLacking } from '../support/features.mjs'
import { descriptors, eventually } from '../support/fixtures.mjs'
import { hasProc, isEmulated } from '../support/test.mjs'
import threads from '../support/threads.cjs'
import { SOON, endAfter, hasEnded, isAsleep, isGone, isStopped } from './helpers.mjs'
import { eventsOf, everyKindWith, nextEvent } from './kinds.mjs'
import { Model, scriptOf } from './model.mjs'

const seed = Number(process.env.LIBEV_TEST_SEED ?? 1)
const numRuns = Number(process.env.LIBEV_TEST_RUNS ?? (isEmulated ? 10 : 60))
const NEVER = 600

const programs = fc.record({
  leader: fc.constantFrom('polite', 'plain', 'stubborn', 'stopped'),
  member: fc.constantFrom(undefined, 'polite', 'plain', 'stubborn'),
  isDaemon: fc.boolean(),
})
const optionSets = fc.record({
  killTree: fc.boolean(),
  waitForPipes: fc.boolean(),
  detached: fc.boolean(),
  pty: fc.constantFrom(false, false, !firstLacking(['end of file on ptys'])),
  forceKillAfter: fc.constantFrom(undefined, NEVER),
  timeout: fc.constantFrom(...Array(5).fill(undefined), ...Array(4).fill(NEVER), 2 * SOON),
})
const calls = fc.array(
  fc.constantFrom(
    ['write', 'text'],
    ['end'],
    ['kill', 'SIGTERM'],
    ['kill', 'SIGUSR1'],
    ['kill', 'SIGKILL'],
    ['stop', NEVER],
    ['stop', 0.02],
    ['stop', 0],
  ),
  { maxLength: 5 },
)

/** One child, and its model. */
class Run {
  constructor(t, sh, program, options) {
    this.t = t
    this.model = new Model(program, options)
    this.child = sh(scriptOf(program, options), options)
  }

  async nextEvent(timeout) {
    const event = await nextEvent(this.child, { timeout })
    return event?.data === 'saved' && this.model.maySave ? this.nextEvent(timeout) : event
  }

  async lines(count) {
    const lines = []
    while (lines.length < count) lines.push((await this.nextEvent(60))?.data)
    return lines.sort()
  }

  async start() {
    const { model, child } = this
    const lines = await this.lines(model.hasMember ? 2 : 1)
    assert.equal(lines.at(-1), 'ready')
    if (model.hasMember) this.member = endAfter(this.t, Number(lines[0]))
    await eventually(() => (model.isStopped ? isStopped(child.pid) : isAsleep(child.pid)))
  }

  call([name, argument]) {
    const { model, child } = this
    if (name === 'stop') {
      const forceKillAfter = model.heedsTermination ? NEVER : argument
      void child.stop({ forceKillAfter })
      model.stop(forceKillAfter)
    } else if (name === 'kill') {
      const isReached = child.kill(argument)
      if (model.hasLeader || model.reachesMember) assert.ok(isReached)
      else if (!model.options.killTree) assert.ok(!isReached)
      model.kill(argument)
    } else if (name === 'end') {
      child.end()
      model.end()
    } else if (!model.hasInputEnded) {
      void child.write(`${argument}\n`)
      model.write(argument)
    }
  }

  /** Waits for what the model expects, and then finds that nothing else happens. */
  async check() {
    const { model, child, member } = this
    const linesDue = model.linesDue.splice(0).sort()
    assert.deepEqual(await this.lines(linesDue.length), linesDue)
    if (!model.isExitTaken && model.isExitDue) {
      assert.deepEqual(await this.nextEvent(60), model.exit)
      assert.ok(isGone(child.pid))
      if (model.isStopping && member) assert.equal(hasEnded(member), !model.hasMember)
      model.isExitTaken = true
    }
    await eventually(
      () => (model.hasLeader || isGone(child.pid)) && (model.hasMember || !member || hasEnded(member)),
    )
    assert.deepEqual(await this.nextEvent(0.01), model.isExitTaken ? undefined : { type: 'timeout' })
    assert.deepEqual(
      [!isGone(child.pid), Boolean(member) && !hasEnded(member)],
      [model.hasLeader, model.hasMember],
    )
  }

  async finish(isBlocking) {
    const { model, child, member } = this
    if (!isBlocking) void child.stop({ forceKillAfter: 0 })
    await child.return()
    model.kill('SIGKILL')
    assert.deepEqual([isGone(child.pid), Boolean(member) && !hasEnded(member)], [true, model.hasMember])
    assert.ok((await child.next()).done)
  }
}

/** What this process holds, where the system tells. A blocking call's loops close at the next `await`. */
async function holdings() {
  await Promise.resolve()
  if (!hasProc) return undefined
  return {
    descriptors: descriptors().length,
    threads: threads.readThreads('comm').filter((name) => name.startsWith('libev-children')).length,
    children: firstLacking(['/proc/thread-self/children']) ?? threads.readThreads('children').join(''),
  }
}

everyKindWith('ptys')(
  'random children do what the model says, and leave nothing',
  async (t, { sh, isBlocking }) => {
    // The supervisor, the guardian and the attached loop stay.
    const first = sh('cat', { killTree: true, timeout: NEVER })
    // Long enough that the loop has to wait for it, and so opens its timerfd, on a busy machine too.
    await first.next({ timeout: 1 })
    first.end()
    await eventsOf(first)
    const before = await holdings()
    const property = fc.asyncProperty(programs, optionSets, calls, async (program, options, steps) => {
      const run = new Run(t, sh, program, options)
      try {
        await run.start()
        if (options.timeout < NEVER) {
          await new Promise((resolve) => setTimeout(resolve, options.timeout * 1000))
          run.model.timeOut()
        }
        await run.check()
        for (const step of steps) {
          run.call(step)
          await run.check()
        }
        await run.finish(isBlocking)
        // With `waitForPipes: false`, the output of a process that goes on is discarded for as long as it does.
        if (run.model.hasMember && !options.waitForPipes) {
          process.kill(run.member, 'SIGKILL')
          run.model.hasMember = false
        }
        if (!options.waitForPipes)
          await eventually(() => !hasProc || descriptors().length <= before.descriptors)
        assert.deepEqual(await holdings(), before)
      } finally {
        run.child.kill('SIGKILL')
        if (run.member && !hasEnded(run.member)) process.kill(run.member, 'SIGKILL')
      }
    })
    await fc.assert(property, { seed, numRuns, endOnFailure: true, includeErrorInReport: true })
    t.deepEqual(await holdings(), before)
  },
)
