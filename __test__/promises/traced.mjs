// For tests that watch a program's system calls.
import { spawnSync } from 'node:child_process'

import { isEmulated, isNode, test } from '../support/test.mjs'

const canTrace = isNode && !isEmulated && spawnSync('strace', ['-o', '/dev/null', 'true']).status === 0

export const traced = (title, body) =>
  canTrace ? test(title, body) : test.skip(`${title} [no strace]`, body)
