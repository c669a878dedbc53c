// Children for the tests, on any system.
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'

import { programCommand } from '../support/fixtures.mjs'
import { isEmulated, isUnix } from '../support/test.mjs'

export const bare = (t, main, data) => programCommand(t, main, { isBare: true, data })
export const cat = (t) => (isUnix ? ['cat', []] : bare(t, () => process.stdin.pipe(process.stdout)))
export const idler = (t) => (isUnix ? ['sleep', ['60']] : bare(t, () => setTimeout(() => {}, 6e4)))

/** Seconds in which a child is sure to have got going. */
export const SOON = isUnix ? (isEmulated ? 2 : 0.7) : 12

/** A child that prints the pid of a grandchild, which holds the pipes. Then it waits, or leaves. */
export function family(t, ending) {
  if (isUnix) return ['sh', ['-c', `sleep 600 & echo $!; ${ending}`]]
  const main = ({ require, data }) => {
    const options = { stdio: 'inherit', detached: true }
    const child = require('node:child_process').spawn(
      process.execPath,
      ['-e', 'setTimeout(() => {}, 6e5)'],
      options,
    )
    console.log(`${child.pid}`)
    if (data === 'exit') child.unref()
  }
  return bare(t, main, ending)
}

/** Not even as a zombie. */
export function isGone(pid) {
  try {
    return !process.kill(pid, 0)
  } catch {
    return true
  }
}

/** The letter by which `ps` shows a process's state, or nothing if it is gone. */
function stateOf(pid) {
  if (process.platform !== 'linux') return `${spawnSync('ps', ['-o', 'state=', '-p', pid]).stdout}`.trim()[0]
  try {
    return /.*\) (.)/s.exec(readFileSync(`/proc/${pid}/stat`, 'utf8'))?.[1]
  } catch {
    return undefined
  }
}

/** In a container, nobody may reap an orphan. Wine shows Linux's /proc, whose ids are not those of Windows. */
export const hasEnded = (pid) => isGone(pid) || (isUnix && ['Z', 'X'].includes(stateOf(pid)))

export const isAsleep = (pid) => ['S', 'I'].includes(stateOf(pid))
export const isStopped = (pid) => stateOf(pid) === 'T'

/** For a process that is no child of the test's, and so has no handle. */
export function endAfter(t, pid) {
  t.teardown(() => {
    try {
      if (!hasEnded(pid)) process.kill(pid, 'SIGKILL')
    } catch (error) {
      // It has ended in between.
      if (error.code !== 'ESRCH') throw error
    }
  })
  return pid
}
