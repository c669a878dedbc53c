// Runs each case of app/ as an Electron app of its own. scripts/test-embedded.mjs says in what: the host, or Electron.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, cpSync, existsSync, mkdirSync, mkdtempSync, openSync } from 'node:fs'
import { readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'

import test from 'ava'

import { cases } from './app/cases.cjs'
import { ROUNDS } from './app/tools.cjs'

const here = fileURLToPath(new URL('.', import.meta.url))
const root = join(here, '../..')
const command = JSON.parse(process.env.LIBEV_TEST_ELECTRON)

const HAS = { 'the host': Boolean(process.env.LIBEV_TEST_HOST), signals: process.platform !== 'win32' }
/** Only on Linux are there two ways of waiting. */
const WAYS = process.platform === 'linux' ? ['attached', 'thread'] : ['thread']

/** A copy of the app, with the package installed. */
function createApp(t, { isModule }) {
  const app = realpathSync(mkdtempSync(join(tmpdir(), 'libev-')))
  t.teardown(() => rmSync(app, { recursive: true, force: true, maxRetries: 10 }))
  cpSync(join(here, 'app'), app, { recursive: true })
  const filter = (path) => !path.endsWith('node_modules')
  cpSync(join(root, 'examples/electron'), join(app, 'example'), { recursive: true, filter })
  const manifest = { name: 'libev-test', main: isModule ? 'main.mjs' : 'main.cjs' }
  writeFileSync(join(app, 'package.json'), JSON.stringify(manifest))
  mkdirSync(join(app, 'node_modules'))
  symlinkSync(process.env.LIBEV_TEST_PACKAGE ?? root, join(app, 'node_modules/libev'), 'junction')
  return app
}

async function run(t, title, way) {
  const app = createApp(t, cases[title])
  const [outcome, log] = [join(app, 'outcome'), join(app, 'log')]
  const output = openSync(log, 'w')
  const child = spawn(command[0], [...command.slice(1), app], {
    env: { ...process.env, LIBEV_TEST_CASE: title, LIBEV_TEST_OUTCOME: outcome, LIBEV_WAIT: way },
    stdio: ['ignore', output, output],
    timeout: (20 + (title.startsWith('endings') ? ROUNDS : 0)) * 1000,
    killSignal: 'SIGKILL',
  })
  closeSync(output)
  const [code, signal] = await once(child, 'exit')
  const ending = child.killed ? 'It never finished' : `The main process ended with ${code ?? signal}`
  const result = existsSync(outcome) && code === 0 ? readFileSync(outcome, 'utf8') : ending
  t.true(result === 'passed', `${result}\n${readFileSync(log, 'utf8').slice(0, 2000)}`)
}

for (const [title, { needs }] of Object.entries(cases)) {
  for (const way of title.startsWith('controls') ? [undefined] : WAYS) {
    const name = way ? `${title} (${way})` : title
    if (needs && !HAS[needs]) test.skip(`${name} [needs ${needs}]`, () => {})
    else test(name, (t) => run(t, title, way))
  }
}
