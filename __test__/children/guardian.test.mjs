// The shell that ends our trees when this process ends.
import { readFileSync, readdirSync } from 'node:fs'

import {
  eventually,
  resultOf,
  root,
  runProgram,
  sleeper,
  start,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'
import { endAfter, hasEnded } from './helpers.mjs'

const finder = `${root}/__test__/children/find-guardian.cjs`

testWith('/proc')('a guardian that is killed gets a successor, which knows the earlier trees', async (t) => {
  const main = ({ sync, require, data }) => {
    const first = sync.spawn('sleep', ['600'], { killTree: true, stdio: 'ignore' })
    const { pid } = require(data).findGuardian()
    process.kill(pid, 'SIGKILL')
    try {
      sync.exited(pid)
    } catch (error) {
      if (error.code !== 'ESRCH') throw error
    }
    console.log(JSON.stringify([first.pid, sync.spawn('sleep', ['600'], { killTree: true }).pid]))
  }
  const pids = (await resultOf(t, main, { data: finder })).map((pid) => endAfter(t, pid))
  await eventually(() => pids.every(hasEnded))
  t.is(pids.length, 2)
})

testWith('/proc')('it takes only numbers, evaluates nothing, and goes on after any other line', async (t) => {
  const folder = temporaryFolder(t)
  const spared = start(t, 'sleep', ['60'], { detached: true })
  const other = sleeper(t)
  const lines = [
    `step 1 touch ${folder}/plain`,
    `+ $(touch ${folder}/substituted)`,
    `+ 5; touch ${folder}/appended`,
    `+ x[\`touch ${folder}/indexed\`]`,
    `+ ${spared.pid} ${spared.pid}`,
    `+ -${other.pid}`,
    `${spared.pid}`,
    `+ ${spared.pid}`,
    `- ${spared.pid}`,
    '+ *',
    '',
  ]
  const main = ({ sync, require, data: { finder, lines } }) => {
    sync.spawn('true', { killTree: true }).return()
    const { pid, fd } = require(finder).findGuardian()
    require('node:fs').writeSync(fd, `${lines.join('\n')}\n`)
    console.log(JSON.stringify([pid, sync.spawn('sleep', ['600'], { killTree: true }).pid]))
  }
  const [guardian, tree] = await resultOf(t, main, { data: { finder, lines } })
  endAfter(t, tree)
  await eventually(() => hasEnded(guardian) && hasEnded(tree))
  t.deepEqual([readdirSync(folder), hasEnded(spared.pid), hasEnded(other.pid)], [[], false, false])
})

testWith('/proc')('its pipe does not take the place of standard I/O that was closed', async (t) => {
  const report = `${temporaryFolder(t)}/report`
  const main = ({ sync, require, data: { finder, report } }) => {
    const fs = require('node:fs')
    for (const fd of [0, 1, 2]) fs.closeSync(fd)
    sync.spawn('true', { killTree: true, stdio: 'ignore' }).return()
    fs.writeFileSync(report, `${require(finder).findGuardian().fd}`)
  }
  await runProgram(t, main, { data: { finder, report } })
  t.true(Number(readFileSync(report, 'utf8')) > 2)
})
