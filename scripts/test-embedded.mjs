// Runs the cases of __test__/embedded/app in a host that drives Node as Electron does, or in Electron itself.
//
//   npm run test:embedded                       the host, on Node 22 and 24
//   npm run test:embedded -- electron           Electron, which needs a display
//   npm run test:embedded -- node24 --match '*iframe*' --rounds 20 --package ../another/checkout
import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'

import { root, toolPath } from './support/commands.mjs'
import { HOST_SOURCE, buildHost } from './support/embedded-host.mjs'
import { runChecks } from './support/suite.mjs'
import { npmProject } from './support/tools.mjs'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    match: { type: 'string', multiple: true, default: [] },
    rounds: { type: 'string' },
    package: { type: 'string' },
  },
})

/** @type {(command: string[], env?: NodeJS.ProcessEnv) => boolean} */
const runCases = (command, env) => {
  const patterns = values.match.map((pattern) => `--match=${pattern}`)
  const args = [toolPath('ava', 'ava'), '--timeout=1h', ...patterns, '__test__/embedded/electron.check.mjs']
  const settings = {
    LIBEV_TEST_ELECTRON: JSON.stringify(command),
    LIBEV_TEST_ROUNDS: values.rounds,
    LIBEV_TEST_PACKAGE: values.package && resolve(values.package),
    // An editor that is built on Electron leaves it set in its terminal.
    ELECTRON_RUN_AS_NODE: undefined,
  }
  const options = { cwd: root, env: { ...process.env, ...settings, ...env } }
  return spawnSync(process.execPath, args, { ...options, stdio: 'inherit' }).status === 0
}

/** @type {(version: string) => () => boolean} */
const inHost = (version) => () =>
  runCases([buildHost(version), 'browser', join(HOST_SOURCE, 'start.cjs')], { LIBEV_TEST_HOST: HOST_SOURCE })

/** @type {() => boolean} */
const inElectron = () => {
  const folder = npmProject('electron', '45')
  // Its package gives the path of the program, and downloads it at the first use.
  const program = createRequire(join(folder, 'package.json'))('electron')
  // Chromium's sandbox needs a set-user-id helper on Linux, which npm cannot install.
  return runCases([program, ...(process.platform === 'linux' ? ['--no-sandbox'] : [])])
}

runChecks(
  { node22: inHost('22'), node24: inHost('24'), electron: inElectron },
  positionals.length > 0 ? positionals : ['node22', 'node24'],
)
