// Children for the tests of libev/sync, on any system.
import { readFileSync } from 'node:fs'

import { programCommand } from '../support/fixtures.mjs'
import { isUnix } from '../support/test.mjs'

export const bare = (t, main, data) => programCommand(t, main, { isBare: true, data })
export const cat = (t) => (isUnix ? ['cat', []] : bare(t, () => process.stdin.pipe(process.stdout)))
export const idler = (t) => (isUnix ? ['sleep', ['60']] : bare(t, () => setTimeout(() => {}, 6e4)))

export function summary(child) {
  const result = { stdout: '', stderr: '' }
  for (const { type, data, exitCode, signalCode } of child) {
    if (type === 'exit') result.end = signalCode ?? exitCode
    else result[type] += data
  }
  return result
}

export const dataOf = (events) => [...events].flatMap(({ data }) => data ?? [])

/** Not even as a zombie. */
export function isGone(pid) {
  try {
    return !process.kill(pid, 0)
  } catch {
    return true
  }
}

/** In a container, nobody may reap an orphan. */
export function hasEnded(pid) {
  try {
    return /\) [ZX] /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'))
  } catch {
    return isGone(pid)
  }
}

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
