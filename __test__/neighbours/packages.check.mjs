// The installed tarballs beside real packages. Run it with `npm run test:neighbours`.
import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'

import test from 'ava'

import { eventually } from '../support/fixtures.mjs'
import { endAfter, hasEnded } from '../sync/helpers.mjs'

const cwd = process.env.LIBEV_TEST_PROJECT

function node(args, env) {
  const options = {
    cwd,
    encoding: 'utf8',
    timeout: 120_000,
    env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined, ...env },
  }
  const { status, signal, stdout, stderr } = spawnSync(process.execPath, args, options)
  return { end: signal ?? status, output: stdout + stderr }
}

function files(folder, count, name, source) {
  mkdirSync(`${cwd}/${folder}`, { recursive: true })
  for (let index = 0; index < count; index++) writeFileSync(`${cwd}/${folder}/${index}.${name}`, source)
}

const JEST = ['node_modules/jest/bin/jest.js', '--runInBand', '--detectOpenHandles']

for (const LIBEV_WAIT of ['poll', 'thread']) {
  test(`Jest runs 12 files in one process, without a warning or an open handle (${LIBEV_WAIT})`, (t) => {
    files(
      'by-jest',
      12,
      'test.js',
      "require('../suite.cjs')({ test, expect, runner: jest }, require('libev'), require('libev/promises'))",
    )
    const { end, output } = node([...JEST, 'by-jest'], { LIBEV_WAIT })
    t.is(end, 0, output)
    t.regex(output, /60 passed, 60 total/)
    t.notRegex(output, /open handle|Warning|did not exit/)
  })
}

test('Jest finds no open handle in a bare require, and finds one that is open', (t) => {
  files(
    'bare',
    1,
    'test.js',
    "test('loads', () => [require('libev'), require('libev/promises')].forEach((it) => expect(it).toBeDefined()))",
  )
  files('open', 1, 'test.js', "test('leaks', () => void setInterval(() => {}, 1e3))")
  t.deepEqual(
    ['bare/', 'open/'].map((folder) => /open handle/.test(node([...JEST, '--forceExit', folder]).output)),
    [false, true],
  )
})

test("Jest's files leave no loops behind", (t) => {
  const source = `test('attaches', async () => {
    const { Ev, EvTimer } = require('libev')
    Ev.attach()
    await new Promise((resolve) => new EvTimer(0, 0, resolve))
    gc()
    await new Promise((resolve) => setTimeout(resolve, 10))
    process.stdout.write(\`open: \${require('fs').readdirSync('/proc/self/fd').length}\\n\`)
  })`
  files('piling', 30, 'test.js', source)
  const { end, output } = node(['--expose-gc', JEST[0], '--runInBand', 'piling/'])
  const counts = output.match(/(?<=open: )\d+/g).map(Number)
  // Each file's loop has three descriptors, and Jest itself keeps a few files alive.
  t.deepEqual([end, counts.length, counts.at(-1) - counts[0] < 30], [0, 30, true], `${counts}`)
})

for (const pool of ['forks', 'threads', 'vmThreads']) {
  test(`Vitest runs them in its pool ${pool}`, (t) => {
    const imports =
      "import { test, expect, vi } from 'vitest'; import * as libev from 'libev'; import * as promises from 'libev/promises'"
    files(
      'by-vitest',
      4,
      'spec.mjs',
      `${imports}; import suite from '../suite.cjs'; suite({ test, expect, runner: vi }, libev, promises)`,
    )
    const { end, output } = node([
      'node_modules/vitest/vitest.mjs',
      'run',
      `--pool=${pool}`,
      '--maxWorkers=1',
      'by-vitest',
    ])
    t.is(end, 0, output)
    t.regex(output, /20 passed \(20\)/)
  })
}

for (const [way, wait] of Object.entries({
  'process.on': "await once(process, 'SIGTERM')",
  'Ev.run': "new EvSignal('SIGTERM', (watcher) => watcher.stop()); Ev.run()",
  'Ev.runAsync': "new EvSignal('SIGTERM', (watcher) => watcher.stop()); await Ev.runAsync()",
  signals: "for await (const _ of signals('SIGTERM')) break",
})) {
  test(`execa spares its child at a signal that is handled, and cleans up at the next (${way})`, (t) => {
    const program = `
      import { once } from 'node:events'
      import { execa } from 'execa'
      import { Ev, EvSignal } from 'libev'
      import { signals } from 'libev/promises'
      const child = execa('sh', ['-c', 'sleep 0.3; kill -TERM $PPID; exec sleep 60'])
      ${wait}
      await new Promise((resolve) => setTimeout(resolve, 100))
      console.log('killed:', child.killed)
      process.kill(process.pid, 'SIGTERM')`
    t.deepEqual(node(['--input-type=module', '-e', program]), { end: 'SIGTERM', output: 'killed: false\n' })
  })
}

test('signal-exit cleans up during a blocking call, the signal stays fatal, and the tree ends', async (t) => {
  const program = `
    require('signal-exit').onExit((code, signal) => void require('fs').writeSync(1, signal))
    const script = 'sleep 600 & echo $!; read go; kill -TERM $PPID; wait'
    const child = require('libev/sync').spawn(script, { shell: true, killTree: true, lines: true, restart: true })
    for (const { data } of child) require('fs').writeSync(1, data + ' ') && child.end()`
  const { end, output } = node(['-e', program])
  const grandchild = endAfter(t, Number.parseInt(output))
  t.deepEqual([end, output], ['SIGTERM', `${grandchild} SIGTERM`])
  await eventually(() => hasEnded(grandchild))
})

test("a webpack bundle works with the docs' externals, on the one instance", (t) => {
  const app = `import { Ev, EvTimer } from 'libev'; import { sleep } from 'libev/promises'
    sleep(0.001).then(() => [new EvTimer(0, 0, () => console.log('bundled')), Ev.run()])`
  writeFileSync(`${cwd}/app.mjs`, app)
  const config =
    "{ mode: 'production', target: 'node', entry: './app.mjs', externalsType: 'commonjs', externals: [/^libev(\\/|$)/] }"
  const build = `require('webpack')(${config}, (error, stats) => console.log(error ?? stats.toString('errors-warnings')))`
  t.deepEqual(
    [node(['-e', build]), node(['dist/main.js'])],
    [
      { end: 0, output: 'webpack compiled successfully\n' },
      { end: 0, output: 'bundled\n' },
    ],
  )
})
