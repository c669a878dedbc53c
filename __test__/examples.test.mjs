// Runs each example as a user would.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, readdirSync, renameSync, writeFileSync } from 'node:fs'

import { eventually, root, start, temporaryFolder } from './support/fixtures.mjs'
import { isUnix, test, testIf } from './support/test.mjs'

function example(t, name, ...args) {
  const child = start(t, process.execPath, ['--import', 'tsx', `examples/${name}.mts`, ...args], {
    cwd: root,
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  let output = ''
  child.stdout.on('data', (chunk) => (output += chunk))
  const ended = once(child, 'close').then(([code]) =>
    code === 0 ? output : `failed with ${code}: ${output}`,
  )
  return { child, ended, output: () => output, prints: (pattern) => eventually(() => pattern.test(output)) }
}

test('every example is tested here', (t) => {
  const names = readdirSync(`${root}/examples`).filter((name) => name.endsWith('.mts'))
  t.deepEqual(
    names,
    ['cron', 'follow-log', 'read-device', 'supervise', 'tour', 'wait-sync'].map((name) => `${name}.mts`),
  )
})

test('tour', async (t) => {
  const output = await example(t, 'tour').ended
  for (const event of [
    /pipe +read "hello"/,
    /child +exited with 7/,
    /signal +number 1/,
    /file +has 7 bytes/,
    /periodic/,
    /timer/,
    /Done/,
  ])
    t.regex(output, event)
})

testIf(isUnix)('follow-log', async (t) => {
  const path = `${temporaryFolder(t)}/app.log`
  writeFileSync(path, 'one\n')
  const { prints, output } = example(t, 'follow-log', path)
  await prints(/one/)
  appendFileSync(path, 'two\n')
  renameSync(path, `${path}.1`)
  writeFileSync(path, 'three, a long line\n')
  await prints(/three/)
  writeFileSync(path, 'four\n')
  await prints(/four/)
  t.is(output(), 'one\ntwo\nthree, a long line\nfour\n')
})

testIf(isUnix)('read-device', async (t) => {
  const path = `${temporaryFolder(t)}/fifo`
  execFileSync('mkfifo', [path])
  start(t, 'sh', ['-c', `printf 'a\\nb\\n' > ${path}`])
  t.is(await example(t, 'read-device', path).ended, 'got: a\ngot: b\nThe other end has closed.\n')
})

test('cron', async (t) => {
  const times = [...(await example(t, 'cron', '* * * * * *', '2').ended).matchAll(/job ran at (.*)/g)]
  const seconds = times.map(([, time]) => Math.floor(Date.parse(time) / 1000))
  t.true(seconds.length === 2 && seconds[1] > seconds[0])
})

testIf(isUnix)('supervise', async (t) => {
  const { child, prints, ended, output } = example(t, 'supervise', 'sleep', '60')
  await prints(/started \d+\n/)
  child.kill('SIGHUP')
  await prints(/SIGTERM\nstarted \d+\n/)
  process.kill(Number(/(\d+)\n$/.exec(output())[1]), 'SIGKILL')
  await prints(/SIGKILL\nstarted/)
  child.kill('SIGTERM')
  t.deepEqual((await ended).match(/SIG\w+/g), ['SIGTERM', 'SIGKILL', 'SIGTERM'])
})

testIf(isUnix)('wait-sync', async (t) => {
  const answered = example(t, 'wait-sync', '60')
  answered.child.stdin.write('yes\n')
  t.deepEqual(await Promise.all([answered.ended, example(t, 'wait-sync', '0.05').ended]), [
    'read: yes\n',
    'timed out\n',
  ])
})
