// Installs the tarballs beside real packages, in a folder of its own, and runs the checks of __test__/neighbours there.
import { cpSync, mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { npm, root, runTool } from './support/commands.mjs'
import { hostTarget, tarballPath } from './support/targets.mjs'
import { installDebianPackages } from './support/tools.mjs'

installDebianPackages('logrotate', 'libpq5', 'libfaketime')

const cwd = realpathSync(mkdtempSync(join(tmpdir(), 'libev-neighbours-')))
process.on('exit', () => rmSync(cwd, { recursive: true, force: true }))
cpSync(join(root, '__test__/neighbours/project'), cwd, { recursive: true })
const quietly = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund', '--loglevel=error']
npm(['install', ...quietly, tarballPath(), tarballPath(hostTarget().name)], { cwd })

const checks = ['packages', 'signals', 'examples'].map((name) => `__test__/neighbours/${name}.check.mjs`)
runTool('ava', 'ava', ['--timeout', '5m', ...checks, ...process.argv.slice(2)], {
  env: { ...process.env, LIBEV_TEST_PROJECT: cwd },
})
