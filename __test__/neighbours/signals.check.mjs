// Signals under npm and tsx, and beside a second installed copy. Run it with `npm run test:neighbours`.
import { once } from 'node:events'
import { copyFileSync, cpSync, mkdirSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { setTimeout as delay } from 'node:timers/promises'

import test from 'ava'

import { eventually, root, start } from '../support/fixtures.mjs'

const project = process.env.LIBEV_TEST_PROJECT
const cwd = `${project}/signals`
mkdirSync(cwd)
const TSX = `${project}/node_modules/tsx/dist/cli.mjs`
/** Longer than the examples take a repeated Ctrl-C for the same. */
const LATER = 1500

/** Starts a command in a process group of its own, as a shell does. */
function job(t, command, args) {
  const child = start(t, command, args, { cwd, detached: true, stdio: ['pipe', 'pipe', 'inherit'] })
  let [output, hasClosed] = ['', false]
  child.stdout.on('data', (chunk) => (output += chunk))
  const ended = once(child, 'close').then(([code, signal]) => {
    hasClosed = true
    return signal ?? code
  })
  t.teardown(() => {
    if (!hasClosed) process.kill(-child.pid, 'SIGKILL')
  })
  return {
    child,
    ended,
    output: () => output,
    prints: (pattern) => eventually(() => pattern.test(output)),
    pressCtrlC: () => process.kill(-child.pid, 'SIGINT'),
  }
}

function program(t, launcher, source) {
  writeFileSync(`${cwd}/program.cjs`, source)
  return job(t, process.execPath, [...launcher, 'program.cjs'])
}

const WAITS = {
  'process.on': "const stopping = require('node:events').once(process, 'SIGTERM'); ready(); await stopping",
  signalled: "const stopping = require('libev/promises').signalled('SIGTERM'); ready(); await stopping",
  signals:
    "const stops = require('libev/promises').signals('SIGTERM'); ready(); for await (const _ of stops) break",
  'Ev.run': `const { Ev, EvSignal, EvTimer } = require('libev')
    new EvSignal('SIGTERM', (watcher) => { watcher.stop(); new EvTimer(0.5, 0, () => {}) }); ready(); Ev.run()`,
  'Ev.runAsync': `const { Ev, EvSignal } = require('libev')
    new EvSignal('SIGTERM', (watcher) => watcher.stop()); ready(); await Ev.runAsync()`,
  'Ev.run, beside a listener': `const { Ev, EvSignal, EvTimer } = require('libev')
    process.on('SIGTERM', () => {})
    new EvSignal('SIGTERM', (watcher) => { watcher.stop(); new EvTimer(0.5, 0, () => {}) }); ready(); Ev.run()`,
  'signalled, beside a listener and a busy loop': `const { createFdStream, signalled } = require('libev/promises')
    process.on('SIGTERM', () => {})
    const pair = require('libev').socketpair().map((fd) => createFdStream(fd))
    for (const stream of pair) stream.on('data', (chunk) => stream.write(chunk))
    pair[0].write('ping')
    const stopping = signalled('SIGTERM'); ready(); await stopping
    for (const stream of pair) stream.destroy()
    require('libev').Ev.sleep(0.5)`,
  'libev/sync': `const { sleep } = require('libev/sync')
    process.once('SIGTERM', () => {}); sleep(0); ready()
    try { sleep(60) } catch (error) { if (error.code !== 'EINTR') throw error }`,
}

// tsx passes a signal on, and kills a program whose hidden listener does not answer in time.
for (const [way, wait] of Object.entries(WAITS)) {
  test(`under tsx, a program finishes its shutdown (${way})`, async (t) => {
    const source = `const { setTimeout: delay } = require('node:timers/promises')
      const [alive, ready] = [setTimeout(() => {}, 60_000), () => console.log('ready')]
      void (async () => {
        await delay(300)
        ${wait}
        await delay(500)
        console.log('cleaned')
        clearTimeout(alive)
      })()`
    const { child, ended, output, prints } = program(t, [TSX], source)
    await prints(/ready/)
    await delay(300)
    child.kill('SIGTERM')
    t.deepEqual([await ended, output()], [0, 'ready\ncleaned\n'])
  })
}

test('under tsx, a signal that nobody listens for ends a blocking call and the program', async (t) => {
  const source = `const { sleep } = require('libev/sync')
    setTimeout(() => { sleep(0); console.log('ready'); sleep(60); console.log('slept') }, 300)`
  const { child, ended, output, prints } = program(t, [TSX], source)
  await prints(/ready/)
  child.kill('SIGTERM')
  t.deepEqual([await ended, output()], [143, 'ready\n'])
})

// As npm lays it out for a dependency that needs another version.
for (const name of ['libev', '@libev'])
  cpSync(`${project}/node_modules/${name}`, `${cwd}/dependency/node_modules/${name}`, { recursive: true })
writeFileSync(`${cwd}/dependency/index.js`, 'module.exports = require')

for (const [runner, launcher] of Object.entries({ node: [], tsx: [TSX] })) {
  test(`two copies both watch a signal, and leave it fatal (${runner})`, async (t) => {
    const source = `const waits = [require, require('./dependency')].map((from) => from('libev/promises').signalled('SIGTERM'))
      console.log(Object.keys(require.cache).filter((path) => /libev.*\\.node$/.test(path)).length, 'binaries')
      Promise.all(waits).then((numbers) => setTimeout(() => console.log(...numbers), 300))
      setTimeout(() => {}, 60_000)`
    const { child, ended, output, prints } = program(t, launcher, source)
    await prints(/binaries/)
    await delay(300)
    child.kill('SIGTERM')
    await prints(/15/)
    child.kill('SIGTERM')
    t.deepEqual([await ended, output()], [runner === 'tsx' ? 143 : 'SIGTERM', '2 binaries\n15 15\n'])
  })

  test(`one copy blocks while the other watches, and each hears once (${runner})`, async (t) => {
    const source = `const [ours, theirs] = [require('libev/sync'), require('./dependency')('libev/sync')]
      require('./dependency')('libev/promises').signalled('SIGTERM').then((number) => console.log('watcher', number))
      process.on('SIGTERM', () => console.log('listener'))
      setTimeout(() => {
        ours.write(1, 'ready\\n')
        try { ours.sleep(60) } catch ({ code }) { console.log(code) }
        theirs.sleep(0.01)
      }, 300)`
    const { child, ended, output, prints } = program(t, launcher, source)
    await prints(/ready/)
    await delay(300)
    child.kill('SIGTERM')
    t.deepEqual([await ended, output()], [0, 'ready\nlistener\nEINTR\nwatcher 15\n'])
  })
}

/** The shell makes way for the example, so that it gets both the terminal's SIGINT and the one that npm passes on. */
function npmStart(t, example, args) {
  copyFileSync(`${root}examples/${example}`, `${cwd}/${example}`)
  const scripts = { start: `exec node --import tsx ${example}` }
  writeFileSync(`${cwd}/package.json`, JSON.stringify({ scripts }))
  return job(t, 'npm', ['start', '--silent', '--', ...args])
}

/** Starts the server with a request that is half sent, and presses Ctrl-C. */
async function stoppingServer(t) {
  writeFileSync(`${cwd}/config.json`, '{ "greeting": "Hello" }')
  const server = npmStart(t, 'server.mts', ['config.json', '0'])
  await server.prints(/port \d+\./)
  const client = connect(Number(/\d+/.exec(server.output())[0]), '127.0.0.1').setEncoding('utf8')
  t.teardown(() => client.destroy())
  client.on('error', () => {})
  client.write('POST / HTTP/1.1\r\nHost: localhost\r\nExpect: 100-continue\r\nContent-Length: 3\r\n\r\n')
  await once(client, 'data')
  client.pause()
  server.pressCtrlC()
  await server.prints(/Finishing/)
  // The two may have merged into one.
  server.child.kill('SIGINT')
  await delay(LATER)
  return { server, client }
}

test('under npm start, the server answers its open request after Ctrl-C', async (t) => {
  const { server, client } = await stoppingServer(t)
  client.write('you')
  t.regex((await client.toArray()).join(''), /\r\nHello, you\n$/)
  await server.ended
  t.regex(server.output(), /Stopped.\n$/)
})

test('under npm start, a later Ctrl-C ends the server', async (t) => {
  const { server } = await stoppingServer(t)
  server.pressCtrlC()
  t.is(await server.ended, 'SIGINT')
  t.notRegex(server.output(), /Stopped/)
})

test('under npm start, the supervisor asks its program once, and a later Ctrl-C forces it', async (t) => {
  const stubborn = `process.on('SIGINT', () => {}).on('SIGTERM', () => console.log('asked'))
    console.log('ready')
    setTimeout(() => {}, 60_000)
    process.once('SIGTERM', () => setTimeout(() => console.log('not forced'), 4500))`
  writeFileSync(`${cwd}/stubborn.cjs`, stubborn)
  const supervisor = npmStart(t, 'supervise.mts', [process.execPath, 'stubborn.cjs'])
  await supervisor.prints(/ready/)
  supervisor.pressCtrlC()
  await supervisor.prints(/asked/)
  supervisor.child.kill('SIGINT')
  await delay(LATER)
  t.regex(supervisor.output(), /ready\nasked\n$/)
  supervisor.pressCtrlC()
  await supervisor.ended
  t.regex(supervisor.output(), /ready\nasked\nended with SIGKILL\n$/)
})
