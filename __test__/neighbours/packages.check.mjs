// The installed tarballs beside real packages. Run it with `npm run test:neighbours`.
import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'

import test from 'ava'

import { eventually } from '../support/fixtures.mjs'
import { endAfter, hasEnded } from '../children/helpers.mjs'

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
      "require('../suite.cjs')({ test, expect, runner: jest }, require('libev'), require('libev/promises'), require('libev/testing'))",
    )
    const { end, output } = node([...JEST, 'by-jest'], { LIBEV_WAIT })
    t.is(end, 0, output)
    t.regex(output, /96 passed, 96 total/)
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

test('Jest names the watchers that hold the process, and no others', (t) => {
  const source = `const { Ev, EvLoop, EvTimer, pipe } = require('libev')
    const { createFdStream, sleep } = require('libev/promises')
    test('leaks', async () => {
      Ev.attach()
      globalThis.kept = [new EvTimer(60, 0, () => {}).unref(), new EvTimer(60, 0, () => {}), new EvLoop().idle(() => {})]
      kept[1].stop()
      kept.push(...pipe().map((fd) => createFdStream(fd).destroy()))
      new EvTimer(61, 0, () => {})
      sleep(62)
      await sleep(0.001)
    })`
  files('leaking', 1, 'test.js', source)
  const { output } = node([...JEST, '--forceExit', 'leaking/'])
  t.regex(output, /the following 2 open handles/)
  t.deepEqual(
    output.match(/(?<=^ *> +\d+ \| +)\S.*/gm),
    ['new EvTimer(61, 0, () => {})', 'sleep(62)'],
    output,
  )
})

test('why-is-node-running names them too', (t) => {
  const program = `import why from 'why-is-node-running'
    import { Ev, EvTimer } from 'libev'
    Ev.attach()
    new EvTimer(60, 0, () => {}).unref()
    new EvTimer(60, 0, () => {}).stop()
    new EvTimer(0, 0, () => {})
    const leak = new EvTimer(61, 0, () => {})
    setTimeout(() => {
      why()
      leak.stop()
    }, 50).unref()`
  writeFileSync(`${cwd}/why.mjs`, program)
  const { end, output } = node(['why.mjs'])
  t.deepEqual(
    [end, output.match(/^# Ev.*/gm), output.match(/why\.mjs:\d/g)],
    [0, ['# EvWatcher'], ['why.mjs:7']],
    output,
  )
})

test("node:test's fake timers and the mock clock leave each other alone", (t) => {
  const program = `const { test } = require('node:test')
    const { deepEqual } = require('node:assert/strict')
    const { sleep } = require('libev/promises')
    const { mockClock } = require('libev/testing')
    test('both', async (t) => {
      t.mock.timers.enable()
      const [clock, log] = [mockClock(), []]
      setTimeout(() => log.push('Node'), 1000)
      sleep(1).then(() => sleep(86400)).then(() => log.push('libev'))
      await clock.advance(86401)
      deepEqual(log, ['libev'])
      t.mock.timers.tick(1000)
      deepEqual(log, ['libev', 'Node'])
      clock.restore()
    })`
  files('by-node', 1, 'test.cjs', program)
  const { end, output } = node(['--test', '--test-reporter=tap', 'by-node/0.test.cjs'])
  t.deepEqual([end, output.match(/^# (pass|fail) .*/gm)], [0, ['# pass 1', '# fail 0']], output)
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
  // Each file's loop has two descriptors, and Jest itself keeps a few files alive.
  t.deepEqual([end, counts.length, counts.at(-1) - counts[0] < 30], [0, 30, true], `${counts}`)
})

for (const pool of ['forks', 'threads', 'vmThreads']) {
  test(`Vitest runs them in its pool ${pool}`, (t) => {
    const imports =
      "import { test, expect, vi } from 'vitest'; import * as libev from 'libev'; import * as promises from 'libev/promises'; import * as testing from 'libev/testing'"
    files(
      'by-vitest',
      4,
      'spec.mjs',
      `${imports}; import suite from '../suite.cjs'; suite({ test, expect, runner: vi }, libev, promises, testing)`,
    )
    const { end, output } = node([
      'node_modules/vitest/vitest.mjs',
      'run',
      `--pool=${pool}`,
      '--maxWorkers=1',
      'by-vitest',
    ])
    t.is(end, 0, output)
    t.regex(output, /32 passed \(32\)/)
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
