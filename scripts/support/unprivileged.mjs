// Runs ava as a user who is not root, which is how hosted CI and most developers run it.
import { spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { delimiter, dirname, join, relative } from 'node:path'

import { root, run, succeeds, toolPath } from './commands.mjs'

const NOBODY = { uid: 65534, gid: 65534 }
const NOT_NEEDED = ['.cache', '.git', 'release', 'target']

/** @type {(node: string, args: string[], options: import('./commands.mjs').Options) => boolean} */
const ava = (node, args, options) =>
  spawnSync(node, [relative(root, toolPath('ava', 'ava')), ...args], { stdio: 'inherit', ...options })
    .status === 0

/** A closed folder on the path would turn a missing program's ENOENT into EACCES.
 * @type {(folder: string) => boolean} */
const isOpenToNobody = (folder) => succeeds('test', ['-x', folder], { cwd: '/', ...NOBODY }) !== undefined

/** Returns whether all passed. Root runs them as `nobody`, in a copy: the checkout and Node may be in root's home.
 * @type {(node: string, args: string[]) => boolean} */
export const runAvaUnprivileged = (node, args) => {
  const path = process.env.PATH?.split(delimiter) ?? []
  if (process.getuid?.() !== 0) {
    return ava(node, args, {
      cwd: root,
      env: { ...process.env, PATH: [dirname(node), ...path].join(delimiter) },
    })
  }

  const home = mkdtempSync('/tmp/libev-nobody-')
  try {
    const [checkout, bin] = [join(home, 'libev'), join(home, 'bin')]
    const filter = (/** @type {string} */ source) => !NOT_NEEDED.includes(relative(root, source))
    cpSync(root, checkout, { recursive: true, verbatimSymlinks: true, filter })
    cpSync(node, join(bin, 'node'), { dereference: true })
    run('chown', ['-R', `${NOBODY.uid}:${NOBODY.gid}`, home])
    const PATH = [bin, ...path.filter(isOpenToNobody)].join(delimiter)
    const env = { ...process.env, PATH, HOME: home, USER: 'nobody', TMPDIR: '/tmp' }
    return ava(join(bin, 'node'), args, { cwd: checkout, env, ...NOBODY })
  } finally {
    rmSync(home, { recursive: true, force: true })
  }
}
