// Questions to the npm registry.
import { spawnSync } from 'node:child_process'

import { fail } from './commands.mjs'

/** For a name, or a name with a version. Any answer but yes or no ends the script.
 * @type {(specifier: string, options: string[]) => boolean} */
export const isPublished = (specifier, options) => {
  const args = ['view', specifier, 'version', '--json', '--prefer-online', ...options]
  const { status, stdout } = spawnSync('npm', args, { encoding: 'utf8', shell: process.platform === 'win32' })
  if (status !== 0 && !stdout.includes('E404'))
    fail(`The registry does not say whether it has ${specifier}:\n${stdout}`)
  return status === 0 && stdout.trim() !== ''
}
