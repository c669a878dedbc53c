// Each example, copied into a project and started by the command in its header. Run it with `npm run test:neighbours`.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import {
  appendFileSync,
  chmodSync,
  closeSync,
  copyFileSync,
  existsSync,
  mkdirSync,
  openSync,
  readFileSync,
  readdirSync,
  renameSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from 'node:fs'
import { connect, createServer } from 'node:net'
import { availableParallelism } from 'node:os'
import { setTimeout as delay } from 'node:timers/promises'

import test from 'ava'

import { preloadable } from '../../scripts/support/preload.mjs'
import { typeErrors } from '../support/compiler.mjs'
import { fakeClock } from '../support/fake-clock.mjs'
import { eventually, root, start, temporaryFolder } from '../support/fixtures.mjs'
import { endAfter, hasEnded } from '../children/helpers.mjs'

const cwd = process.env.LIBEV_TEST_PROJECT
const files = readdirSync(`${root}examples`).filter((name) => name.endsWith('.mts'))
for (const file of files) copyFileSync(`${root}examples/${file}`, `${cwd}/${file}`)
const source = (file) => readFileSync(`${cwd}/${file}`, 'utf8')

function follow(child) {
  let output = ''
  child.stdout.on('data', (chunk) => (output += chunk))
  const ended = once(child, 'close').then(([code]) =>
    code === 0 ? output : `failed with ${code}: ${output}`,
  )
  return { child, ended, output: () => output, prints: (pattern) => eventually(() => pattern.test(output)) }
}

function example(t, name, args = [], env = {}) {
  const [program, ...rest] = /^\/\/ Run: (.*?\.mts)/m.exec(source(`${name}.mts`))[1].split(' ')
  const options = { cwd, stdio: ['pipe', 'pipe', 'inherit'], env: { ...process.env, ...env } }
  return follow(start(t, program, [...rest, ...args], options))
}

test('every example is tested here, compiles, and names the packages that it needs', (t) => {
  for (const file of files) {
    const needed = ['tsx', ...(source(file).match(/(?<=from ')(?!node:|libev)[^']+/g) ?? [])]
    t.regex(source(file), new RegExp(`^// Install: npm install ${needed.join(' ')}$`, 'm'))
    t.true(readFileSync(new URL(import.meta.url), 'utf8').includes(`example(t, '${file.slice(0, -4)}'`), file)
  }
  t.is(typeErrors(files, cwd), '')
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

test('retry.test', async (t) => {
  t.deepEqual((await example(t, 'retry.test').ended).match(/\b(pass|fail) \d+/g), ['pass 2', 'fail 0'])
})

test('follow-log, across a rename and a truncation', async (t) => {
  const path = `${temporaryFolder(t)}/app.log`
  writeFileSync(path, 'one\n')
  const { prints, output } = example(t, 'follow-log', [path])
  await prints(/one/)
  appendFileSync(path, 'two\n')
  renameSync(path, `${path}.1`)
  writeFileSync(path, 'three, a long line\n')
  await prints(/three/)
  writeFileSync(path, 'four\n')
  await prints(/four/)
  t.is(output(), 'one\ntwo\nthree, a long line\nfour\n')
})

for (const name of ['app.log', 'link']) {
  test(`follow-log loses no line under logrotate, with a writer that reopens late (${name})`, async (t) => {
    const folder = temporaryFolder(t)
    symlinkSync('app.log', `${folder}/link`)
    writeFileSync(`${folder}/config`, `${folder}/app.log {\nrotate 9\ncreate\ncompress\ndelaycompress\n}\n`, {
      mode: 0o644,
    })
    let [fd, written] = [openSync(`${folder}/app.log`, 'a'), '']
    const log = async (lines) => {
      for (let count = 0; count < lines; count++) {
        const line = `line at ${written.length}\n`
        writeSync(fd, line)
        written += line
        await delay(count % 4)
      }
    }
    const { prints, output } = example(t, 'follow-log', [`${folder}/${name}`])
    await log(1)
    await prints(/line/)
    for (const late of [0, 30, 600, 30]) {
      await log(20)
      execFileSync('/usr/sbin/logrotate', ['--force', '--state', `${folder}/state`, `${folder}/config`])
      await delay(late)
      await log(20)
      closeSync(fd)
      fd = openSync(`${folder}/app.log`, 'a')
    }
    await log(5)
    closeSync(fd)
    await prints(new RegExp(written.split('\n').at(-2)))
    t.is(output(), written)
    t.true(readdirSync(folder).includes('app.log.4.gz'))
  })
}

test('read-device, on a FIFO', async (t) => {
  const path = `${temporaryFolder(t)}/fifo`
  execFileSync('mkfifo', [path])
  start(t, 'sh', ['-c', `printf 'a\\nb\\n' > ${path}`])
  t.is(await example(t, 'read-device', [path]).ended, 'got: a\ngot: b\nThe other end has closed.\n')
})

test('read-device sends a terminal device no echo', async (t) => {
  // The device speaks once the port is set up, and then says what has come back.
  const script = `
import os, select, sys, termios, time
device, port = os.openpty()
print(os.ttyname(port), flush=True)
while termios.tcgetattr(port)[3] & termios.ICANON: time.sleep(0.01)
os.write(device, b'reading\\r\\n')
sys.stdin.read()
print('echo:', bool(select.select([device], [], [], 0)[0]))`
  const device = follow(start(t, 'python3', ['-c', script], { stdio: ['pipe', 'pipe', 'inherit'] }))
  await device.prints(/\n/)
  const reader = example(t, 'read-device', [device.output().trim(), '9600'])
  await reader.prints(/reading/)
  device.child.stdin.end()
  t.regex(await device.ended, /echo: False/)
  t.is(await reader.ended, 'got: reading\nThe other end has closed.\n')
})

test('serialport-binding sends a command, and prints the answer', async (t) => {
  const script = `
import os, sys
device, port = os.openpty()
print(os.ttyname(port), flush=True)
os.write(device, os.read(device, 99).upper())
sys.stdin.read()`
  const device = follow(start(t, 'python3', ['-c', script], { stdio: ['pipe', 'pipe', 'inherit'] }))
  await device.prints(/\n/)
  t.is(await example(t, 'serialport-binding', [device.output().trim(), 'ping']).ended, 'got: PING\n')
})

test('serialport-binding serves every call of @serialport/stream', async (t) => {
  const env = { ...process.env, LD_PRELOAD: preloadable('like-xnu') }
  const args = ['--import', 'tsx', '--test-reporter=tap', 'serialport.mjs']
  const options = { cwd, env, stdio: ['ignore', 'pipe', 'inherit'] }
  const output = await follow(start(t, process.execPath, args, options)).ended
  t.deepEqual(output.match(/^# (pass|fail) .*/gm), ['# pass 9', '# fail 0'], output)
})

test('drive-pty answers the prompt, and passes the status on', async (t) => {
  t.is(await example(t, 'drive-pty').ended, 'Welcome. Your window is 30 100.\n')
  t.is(await example(t, 'drive-pty', ['wrong']).ended, 'failed with 1: Denied.\n')
})

test('server loads no half-written file, outlives a bad one, and answers before it stops', async (t) => {
  const path = `${temporaryFolder(t)}/config.json`
  writeFileSync(path, '{ "greeting": "Hello" }')
  const server = example(t, 'server', [path, '0'])
  await server.prints(/port \d+\./)
  const client = connect(Number(/\d+/.exec(server.output())[0]), '127.0.0.1').setEncoding('utf8')
  client.write('POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 3\r\n\r\ny')
  writeFileSync(path, '{ "greeting":')
  await delay(30)
  appendFileSync(path, ' "Ahoy" }')
  await server.prints(/Reloaded/)
  writeFileSync(path, '{}')
  await server.prints(/Keeping/)
  server.child.kill('SIGTERM')
  await server.prints(/Finishing/)
  client.write('ou')
  t.regex((await client.toArray()).join(''), /\r\nAhoy, you\n$/)
  t.regex(await server.ended, /^Listening.*\nReloaded.\nKeeping.*\nFinishing.*\nStopped.\n$/)
})

for (const step of ['+0', '-2.5s']) {
  test(`cron repeats no run (clock step: ${step})`, async (t) => {
    const { file, env } = fakeClock(t)
    const { prints, ended } = example(t, 'cron', ['* * * * * *', '3'], env)
    await prints(/job/)
    writeFileSync(`${file}.new`, step)
    renameSync(`${file}.new`, file)
    const seconds = (await ended)
      .match(/(?<=job ran at ).*/g)
      .map((time) => Math.floor(Date.parse(time) / 1000))
    t.true(seconds.length === 3 && seconds[1] > seconds[0] && seconds[2] > seconds[1], `${seconds}`)
  })
}

test('supervise', async (t) => {
  const { child, prints, ended, output } = example(t, 'supervise', ['sleep', '60'])
  await prints(/started \d+\n/)
  child.kill('SIGHUP')
  await prints(/SIGTERM\nstarted \d+\n/)
  process.kill(Number(/(\d+)\n$/.exec(output())[1]), 'SIGKILL')
  await prints(/SIGKILL\nstarted/)
  child.kill('SIGTERM')
  t.deepEqual((await ended).match(/SIG\w+/g), ['SIGTERM', 'SIGKILL', 'SIGTERM'])
})

test('supervise outlives a program that is missing, or may not be run', async (t) => {
  const path = `${temporaryFolder(t)}/program`
  const { child, prints, ended } = example(t, 'supervise', [path])
  await prints(/ENOENT/)
  writeFileSync(path, '#!/bin/sh\nexec sleep 60\n')
  await prints(/EACCES/)
  chmodSync(path, 0o755)
  await prints(/started/)
  child.kill('SIGINT')
  t.regex(await ended, /^failed: .*ended with SIGTERM\n$/s)
})

test('prompt takes an answer or the default, and SIGINT ends it', async (t) => {
  const [answered, interrupted] = [example(t, 'prompt', ['60']), example(t, 'prompt', ['60'])]
  answered.child.stdin.write('yes\nmore\n')
  await interrupted.prints(/Deploy/)
  interrupted.child.kill('SIGINT')
  t.deepEqual(
    await Promise.all([
      answered.ended,
      example(t, 'prompt', ['0.05']).ended,
      once(interrupted.child, 'exit'),
    ]),
    ['Deploy? [y/N] You said "yes".\n', 'Deploy? [y/N] \nNo answer: not deploying.\n', [null, 'SIGINT']],
  )
})

/** A command that prints the pid of a grandchild, which ignores every polite signal. */
const STUBBORN = '(trap "" INT TERM HUP; exec sleep 600) & echo $!; wait'
const grandchildOf = (t, output) => endAfter(t, Number(/^\[\d] (\d+)$/m.exec(output)[1]))

test('ci-step runs three commands side by side, prefixes their lines, and passes a failure on', async (t) => {
  const flag = `${temporaryFolder(t)}/flag`
  const waiting = `echo early; until [ -e ${flag} ]; do sleep 0.02; done; echo late`
  const step = example(t, 'ci-step', ['60', waiting, 'echo out; echo err >&2; exit 3', 'printf last'])
  await Promise.all([/\[1] early/, /\[2] ended/, /\[3] ended/].map(step.prints))
  writeFileSync(flag, '')
  const [, status, output] = /^failed with (\d+): (.*)/s.exec(await step.ended)
  t.deepEqual(
    [status, ...[1, 2, 3].map((number) => output.match(new RegExp(`(?<=^\\[${number}] ).*`, 'gm')))],
    ['3', ['early', 'late', 'ended with 0'], ['out', 'err', 'ended with 3'], ['last', 'ended with 0']],
  )
  t.regex(await example(t, 'ci-step').ended, /^(\[\d] .*\n){6}$/)
})

test('ci-step ends a whole tree at its timeout, which is a failure whatever the status', async (t) => {
  const output = await example(t, 'ci-step', ['1', `trap "exit 0" TERM; ${STUBBORN}`, 'true']).ended
  const grandchild = grandchildOf(t, output.replace(': ', '\n'))
  t.regex(output, /^failed with 124: .*\[1] timed out\n$/s)
  await eventually(() => hasEnded(grandchild))
})

for (const neighbour of ['alone', 'beside signal-exit']) {
  test(`ci-step ends a whole tree on Ctrl-C (${neighbour})`, async (t) => {
    const hook =
      "require('signal-exit').onExit((code) => void require('fs').writeSync(1, `at exit ${code}\\n`))"
    writeFileSync(`${cwd}/hook.cjs`, hook)
    const env = neighbour === 'alone' ? {} : { NODE_OPTIONS: '--require ./hook.cjs' }
    const { child, ended, output, prints } = example(t, 'ci-step', ['600', STUBBORN, 'sleep 600'], env)
    await prints(/\d+\n/)
    const grandchild = grandchildOf(t, output())
    child.kill('SIGINT')
    t.is(await ended, `failed with 130: [1] ${grandchild}\n${neighbour === 'alone' ? '' : 'at exit 130\n'}`)
    await eventually(() => hasEnded(grandchild))
  })
}

/** A project whose script `tool` takes a second to clean up, and whose `step` is ci-step. */
function projectWithTool(name) {
  const folder = `${cwd}/${name}`
  mkdirSync(folder)
  const tool = `process.on('SIGTERM', () => setTimeout(() => { console.log('saved'); process.exit() }, 1000))
    console.log('ready')
    setTimeout(() => {}, 600_000)`
  writeFileSync(`${folder}/tool.cjs`, tool)
  const scripts = { tool: 'node tool.cjs && echo next', step: 'exec node --import tsx ../ci-step.mts' }
  writeFileSync(`${folder}/package.json`, JSON.stringify({ scripts }))
  return folder
}

/** Runs the step as a shell runs a job: in a group of its own, which Ctrl-C reaches as a whole. */
function npmRunStep(t, folder, args) {
  const options = { cwd: folder, detached: true, stdio: ['ignore', 'pipe', 'inherit'] }
  const step = follow(start(t, 'npm', ['run', '--silent', 'step', '--', ...args], options))
  return { ...step, pressCtrlC: () => process.kill(-step.child.pid, 'SIGINT') }
}

test('ci-step lets a tool under npm run clean up, though one Ctrl-C arrives twice', async (t) => {
  const step = npmRunStep(t, projectWithTool('interrupted'), ['600', 'npm run --silent tool'])
  await step.prints(/ready/)
  step.pressCtrlC()
  t.is(await step.ended, 'failed with 130: [1] ready\n[1] saved\n')
})

test('so it does at the timeout', async (t) => {
  const step = npmRunStep(t, projectWithTool('late'), ['5', 'npm run --silent tool'])
  t.is(await step.ended, 'failed with 124: [1] ready\n[1] saved\n[1] timed out\n')
})

test('ci-step lets a command clean up after the reader of its output has gone', async (t) => {
  const flag = `${temporaryFolder(t)}/flag`
  const command = `trap "echo asked; sleep 0.3; touch ${flag}; exit" TERM; echo ready; sleep 600 & wait`
  const { child, prints } = example(t, 'ci-step', ['600', command])
  await prints(/ready/)
  child.stdout.destroy()
  child.kill('SIGINT')
  t.deepEqual([await once(child, 'exit'), existsSync(flag)], [[130, null], true])
})

test('a later Ctrl-C ends ci-step at once', async (t) => {
  const slow = 'trap "echo asked; sleep 4; echo not forced" TERM; echo ready; sleep 600 & wait'
  const { child, ended, prints } = example(t, 'ci-step', ['600', slow])
  await prints(/ready/)
  child.kill('SIGINT')
  await prints(/asked/)
  await delay(600)
  child.kill('SIGINT')
  t.is(await ended, 'failed with 130: [1] ready\n[1] asked\n')
})

test('a git commit that ci-step interrupts in its hook leaves no lock', async (t) => {
  const folder = projectWithTool('repository')
  const git = (...args) => execFileSync('git', args, { cwd: folder, stdio: 'pipe' })
  git('init')
  git('config', 'user.name', 'Test')
  git('config', 'user.email', 'test@example.invalid')
  git('add', '.')
  git('commit', '--message=First')
  appendFileSync(`${folder}/tool.cjs`, '\n')
  writeFileSync(`${folder}/.git/hooks/pre-commit`, '#!/bin/sh\nnpm run --silent tool\n', { mode: 0o755 })
  const step = npmRunStep(t, folder, ['600', 'git commit --all --message=Second && echo done'])
  await step.prints(/ready/)
  t.true(existsSync(`${folder}/.git/index.lock`))
  step.pressCtrlC()
  t.is(await step.ended, 'failed with 130: [1] ready\n[1] saved\n')
  t.false(existsSync(`${folder}/.git/index.lock`))
})

test('with-server sends more requests than its log has room for', async (t) => {
  t.is(await example(t, 'with-server').ended, '1000 requests were answered.\nThe server has stopped.\n')
})

for (const way of ['its end', 'Ctrl-C']) {
  test(`with-server stops a server under npm start, which cleans up, at ${way}`, async (t) => {
    const folder = temporaryFolder(t)
    const server = `const { writeFileSync } = require('node:fs')
      process.on('SIGTERM', () => setTimeout(() => { writeFileSync('saved', ''); process.exit() }, 300))
      const server = require('node:http').createServer((_, response) => {
        writeFileSync('asked', '')
        if (${way === 'its end'}) response.end()
      })
      server.listen(0, '127.0.0.1', () => console.log('At http://127.0.0.1:' + server.address().port))`
    writeFileSync(`${folder}/server.cjs`, server)
    writeFileSync(`${folder}/package.json`, JSON.stringify({ scripts: { start: 'node server.cjs && echo' } }))
    const { child, ended } = example(t, 'with-server', [`npm start --silent --prefix ${folder}`])
    await eventually(() => existsSync(`${folder}/asked`))
    if (way === 'Ctrl-C') child.kill('SIGINT')
    const start = way === 'Ctrl-C' ? 'failed with 130: ' : '1000 requests were answered.\n'
    t.deepEqual([await ended, existsSync(`${folder}/saved`)], [`${start}The server has stopped.\n`, true])
  })
}

// It is given the processor's file, since a test can press on that without harm.
const mayTrigger = process.getuid() === 0 && existsSync('/proc/pressure/cpu')
;(mayTrigger ? test : test.skip)('memory-pressure reacts to a trigger', async (t) => {
  const { prints, output } = example(t, 'memory-pressure', ['/proc/pressure/cpu'])
  await prints(/watching/)
  for (let count = 0; count < 2 * availableParallelism(); count++)
    start(t, 'sh', ['-c', 'while :; do :; done'])
  await prints(/pressure/)
  t.is(output(), 'watching\npressure: dropping 1 cached entries\n')
})

/** A message of PostgreSQL's protocol. */
function message(type, body) {
  const head = Buffer.from(`${type}size`)
  head.writeUInt32BE(body.length + 4, 1)
  return Buffer.concat([head, Buffer.from(body)])
}

test("c-library follows libpq's socket through reconnects that reuse its number", async (t) => {
  // It accepts a login and a query, sends one notification, and hangs up.
  let sessions = 0
  const server = createServer((peer) => {
    const ready = message('Z', 'I')
    const notify = () => peer.end(message('A', `\0\0\0\0events\0number ${++sessions}\0`))
    peer
      .on('error', () => {})
      .once('data', () => {
        peer.write(Buffer.concat([message('R', '\0\0\0\0'), ready]))
        peer.once('data', () => peer.write(Buffer.concat([message('C', 'LISTEN\0'), ready]), notify))
      })
  }).listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  const settings = `host=127.0.0.1 port=${server.address().port} user=test sslmode=disable gssencmode=disable`
  const { prints, output } = example(t, 'c-library', [settings])
  await prints(/number 3/)
  t.deepEqual(
    output()
      .match(/(?<=got: number )\d/g)
      .slice(0, 3),
    ['1', '2', '3'],
  )
  t.is(new Set(output().match(/(?<=descriptor )\d+/g)).size, 1)
})
