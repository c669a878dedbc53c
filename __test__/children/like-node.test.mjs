// One table of calls, each made on both kinds of spawn and on spawnSync, which is the control.
import { spawnSync } from 'node:child_process'
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'

import { spawn } from 'libev/sync'

import { resultOf, root, runProgram, temporaryFolder } from '../support/fixtures.mjs'
import { isUnix, test, testWith } from '../support/test.mjs'
import { bare, cat } from './helpers.mjs'
import { eventsOf, everyKind, kinds } from './kinds.mjs'

/** Node names its own function in `syscall`. */
const failure = ({ name, code, errno, syscall, path, spawnargs }) => ({
  name,
  code,
  errno,
  syscall: syscall?.replace('spawnSync', 'spawn'),
  path,
  spawnargs,
})

const joined = (all) => (all.some((it) => typeof it === 'string') ? all.join('') : Buffer.concat(all))
const orNothing = (output) => (output?.length ? output : null)

const ourWith =
  (spawn) =>
  async (...call) => {
    const child = spawn(...call)
    child.end()
    const events = await eventsOf(child)
    const output = (wanted) =>
      orNothing(joined(events.filter(({ type }) => type === wanted).map(({ data }) => data)))
    const { exitCode: status, signalCode: signal } = events.at(-1)
    return { stdout: output('stdout'), stderr: output('stderr'), status, signal }
  }

const ours = ourWith(spawn)

function theirs(...call) {
  const { stdout, stderr, status, signal, error } = spawnSync(...call)
  if (error) throw error
  return { stdout: orNothing(stdout), stderr: orNothing(stderr), status, signal }
}

async function outcome(run, call) {
  try {
    return await run(...call)
  } catch (error) {
    return failure(error)
  }
}

const NULLABLE =
  `cwd env stdio input shell argv0 uid gid detached windowsHide windowsVerbatimArguments timeout
  killSignal maxBuffer encoding`.split(/\s+/)
const allAre = (value) => Object.fromEntries(NULLABLE.map((name) => [name, value]))
/** `/u`, since otherwise the bytes follow the console's code page, and under Wine Node's child has no console. */
const [echo, words] = isUnix ? ['echo', []] : ['cmd', ['/u', '/c', 'echo']]
const echoing = (options) => [echo, [...words, 'é'], options]
const sh = (script, options) => ['sh', ['-c', script], options]
const bytes = new Uint8Array([1, 2, 65, 66, 67, 68, 3, 4])
const showArgv = (t) => bare(t, () => console.log(JSON.stringify([process.argv0, ...process.argv.slice(2)])))

function folderWith(t, name, text) {
  const folder = temporaryFolder(t)
  writeFileSync(`${folder}/${name}`, text, { mode: 0o755 })
  return folder
}

/** A call, or a function of the test that gives one. */
const ACCEPTED = {
  'only a command': ['hostname'],
  'null for the arguments': ['hostname', null, { encoding: 'utf8' }],
  'undefined for the arguments': ['hostname', undefined, { encoding: 'utf8' }],
  'options in their place': ['hostname', { encoding: 'utf8' }],
  'other values among the arguments': [
    echo,
    [...words, 5, -0.5, 7n, true, null, undefined, [1, 2], new URL('a:b')],
  ],
  'null for every option': echoing(allAre(null)),
  'undefined for every option': echoing(allAre(undefined)),
  'empty values': echoing({ env: false, stdio: '', shell: '', input: '', encoding: '', timeout: 0 }),
  'a signal in lower case': echoing({ killSignal: 'sigterm' }),
  'a signal by number': echoing({ killSignal: 9 }),
  'no limit': echoing({ maxBuffer: Infinity }),
  'a short stdio': echoing({ stdio: ['ignore'] }),
  'a negative descriptor': echoing({ stdio: [-1, -1, -1] }),
  'a URL as cwd': (t) => [
    ...bare(t, () => console.log(process.cwd())),
    { cwd: pathToFileURL(temporaryFolder(t)) },
  ],
  'values of any type in env': (t) => [
    ...bare(t, () => console.log(JSON.stringify(['A', 'B', 'C', 'D'].map((name) => process.env[name])))),
    { env: { ...process.env, A: 1, B: null, C: undefined, D: [1, 2] } },
  ],
  ...Object.fromEntries(
    ['utf8', 'UTF-8', 'latin1', 'ascii', 'hex', 'base64', 'base64url', 'utf16le', 'buffer'].map(
      (encoding) => [`encoding ${encoding}`, (t) => [...cat(t), { encoding, input: Buffer.from('aé😀b') }]],
    ),
  ),
  'a string as input': (t) => [...cat(t), { input: 'é' }],
  'input in the encoding': (t) => [...cat(t), { input: 'c3a9', encoding: 'hex' }],
  'a typed array as input': (t) => [...cat(t), { input: new Uint16Array(bytes.buffer, 2, 2) }],
  'a DataView as input': (t) => [...cat(t), { input: new DataView(bytes.buffer, 2, 4) }],
  'more input than a pipe holds': (t) => [...cat(t), { input: 'x'.repeat(900_000), encoding: 'utf8' }],
  shell: ['echo one&& echo', ['two', 3, null, '"a  b"'], { shell: true }],
  'a command that the shell lacks': ['no-such-program', { shell: true }],
  argv0: (t) => [...showArgv(t), { argv0: 'another name' }],
  windowsHide: echoing({ windowsHide: true }),
  windowsVerbatimArguments: (t) => {
    const [command, args] = showArgv(t)
    return [command, [...args, 'a b', '"c d"'], { windowsVerbatimArguments: true, argv0: 'node' }]
  },
  detached: (t) => [...bare(t, () => console.log('apart')), { detached: true }],
}

const ACCEPTED_ON_UNIX = {
  'a shell by name': ['echo $0', { shell: 'sh' }],
  'argv0 of a shell': ['echo $0', { shell: true, argv0: 'mine' }],
  'our own ids': sh('id -u; id -g', { uid: process.getuid?.(), gid: process.getgid?.() }),
  'a group of its own, if detached': sh('kill -0 -$$ && echo leads', { detached: true }),
  'our group, if not': sh('kill -0 -$$ 2>/dev/null || echo follows'),
  'an environment without PATH': ['env', { env: { ONLY: 'this' } }],
  'a death by a signal': sh('kill -USR1 $$'),
  'a PATH that counts from cwd': (t) => [
    'tool',
    { cwd: folderWith(t, 'tool', '#!/bin/sh\necho found'), env: { PATH: '/no/such/folder:.' } },
  ],
  'an empty entry in PATH': (t) => [
    'tool',
    { cwd: folderWith(t, 'tool', '#!/bin/sh\necho found'), env: { PATH: '/no/such/folder::/bin' } },
  ],
  'a file in PATH': (t) => echoing({ env: { PATH: `${folderWith(t, 'file', '')}/file:/bin:/usr/bin` } }),
}

const ACCEPTED_ON_WINDOWS = {
  'a batch file through the shell': (t) => [
    'tool.cmd',
    ['word'],
    { shell: true, cwd: folderWith(t, 'tool.cmd', '@echo got %1\r\n@exit /b 3') },
  ],
  'cmd by name': ['echo "a  b"', { shell: 'CMD.EXE' }],
  'names that differ in case': ['echo %Twice%', { shell: true, env: { twice: 'lower', TWICE: 'upper' } }],
}

const REFUSED = {
  'no command': [],
  'a number as the command': [1],
  'an empty command': [''],
  'a string for the arguments': [echo, 'a'],
  'null for the options': [echo, [], null],
  'an array for the options': [echo, [], []],
  'a null byte in the command': ['a\0'],
  'a null byte in an argument': [echo, ['\0']],
  ...Object.fromEntries(
    [
      { cwd: 1 },
      { cwd: false },
      { cwd: '\0' },
      { cwd: new URL('http://localhost/') },
      { env: { A: '\0' } },
      { stdio: 1 },
      { stdio: 'ipc' },
      { input: 5 },
      { shell: 1 },
      { shell: '\0' },
      { argv0: 1 },
      { uid: '0' },
      { gid: true },
      { timeout: -1 },
      { killSignal: {} },
      { killSignal: 'SIGNOPE' },
      { killSignal: 999 },
      { maxBuffer: -1 },
      { encoding: 'nope' },
    ].map((options) => [JSON.stringify(options), echoing(options)]),
  ),
  'a missing program': ['no-such-program', ['a', 'b']],
  'a missing shell': ['echo', ['a'], { shell: 'no-such-shell' }],
  'a missing cwd': (t) => echoing({ cwd: `${temporaryFolder(t)}/missing` }),
  'a file as cwd': (t) => echoing({ cwd: `${folderWith(t, 'file', '')}/file` }),
}

const REFUSED_ON_UNIX = {
  'a folder as the program': (t) => [temporaryFolder(t)],
  'a folder of that name in PATH': ['bin', { env: { PATH: '/usr' } }],
  'a missing interpreter': (t) => [`${folderWith(t, 'tool', '#!/no/such/shell')}/tool`],
}

const isOptions = (value) => typeof value === 'object' && value !== null && !Array.isArray(value)

/** The same call with our own uid, which posix_spawn cannot set. So it starts the child by fork. */
function byFork(call) {
  const uid = process.getuid()
  const last = call.at(-1)
  if (isOptions(last)) return [...call.slice(0, -1), { ...last, uid: last.uid ?? uid }]
  // A third argument that is neither options nor absent is refused before anything starts.
  return call[2] === undefined ? [call[0], call[1], { uid }] : call
}

function compare(table, isRefused, ...features) {
  for (const [title, row] of Object.entries(table)) {
    testWith('Node', ...features)(
      `${isRefused ? 'refused' : 'taken'} as by spawnSync: ${title}`,
      async (t) => {
        const call = typeof row === 'function' ? row(t) : row
        const expected = await outcome(theirs, call)
        t.is('code' in expected, isRefused)
        for (const kind of kinds) t.deepEqual(await outcome(ourWith(kind.spawn), call), expected, kind.name)
        if (isUnix) t.deepEqual(await outcome(ours, byFork(call)), expected, 'by fork')
      },
    )
  }
}

compare(ACCEPTED, false)
compare(ACCEPTED_ON_UNIX, false, 'SIGCHLD')
compare(ACCEPTED_ON_WINDOWS, false, 'Windows')
compare(REFUSED, true)
compare(REFUSED_ON_UNIX, true, 'SIGCHLD')
compare({ 'a uid': echoing({ uid: 0 }) }, true, 'Windows')

testWith('Node')('the blocking spawn ignores an option that nobody has, as spawnSync does', async (t) => {
  const call = echoing({ colour: 'red' })
  t.deepEqual(await ours(...call), theirs(...call))
})

// Node 20 fails on the first, and aborts on the second.
test("an empty cwd is ours, and 'overlapped' is a pipe or on Windows refused", async (t) => {
  t.deepEqual(await ours(...echoing({ cwd: '' })), await ours(...echoing()))
  const overlapped = await outcome(ours, echoing({ stdio: 'overlapped' }))
  t.deepEqual(overlapped.code ?? overlapped, isUnix ? await ours(...echoing()) : 'ERR_EV_UNSUPPORTED')
})

// Node's code for it depends on its version.
test('a fraction is no gid', (t) => {
  t.throws(() => spawn(...echoing({ gid: 1.5 })), { code: 'ERR_INVALID_ARG_TYPE' })
})

everyKind('the error names the cause where that is not the command', (t, { spawn }) => {
  const folder = folderWith(t, 'tool.cmd', '#!/no/such/shell')
  t.throws(() => spawn(...echoing({ cwd: `${folder}/missing` })), {
    message: /cwd '.*missing' does not exist/,
  })
  t.throws(() => spawn(...echoing({ cwd: `${folder}/tool.cmd` })), { message: /tool.cmd' is no folder/ })
  t.throws(() => spawn('./tool.cmd', { cwd: folder }), { message: isUnix ? /interpreter/ : /option shell/ })
  t.throws(() => spawn('no-such-program', { cwd: folder }), { message: /spawn no-such-program$/ })
})

testWith('SIGCHLD')('a script without a first line runs in the shell, where execvp does that', async (t) => {
  const call = ['./tool', ['word'], { cwd: folderWith(t, 'tool', 'echo got $1'), encoding: 'utf8' }]
  for (const { stdout, code } of [await outcome(ours, call), await outcome(ours, byFork(call))]) {
    // musl's execvp does not.
    t.true(stdout === 'got word\n' || (code === 'ENOEXEC' && 'code' in (await outcome(theirs, call))))
  }
})

testWith('SIGCHLD', 'Node')(
  'uid and gid change who the child is, or name themselves in the error',
  async (t) => {
    const cwd = temporaryFolder(t)
    chmodSync(cwd, 0o755)
    mkdirSync(`${cwd}/private`, 0)
    // Only root could remove it otherwise.
    t.teardown(() => chmodSync(`${cwd}/private`, 0o700))
    const call = sh('id -u; id -G', { cwd, uid: 65534, gid: 65533, encoding: 'utf8' })
    t.deepEqual(await outcome(ours, call), await outcome(theirs, call))
    const main = ({ sync, data: cwd }) => {
      if (process.getuid() === 0) process.setuid(65534)
      const messages = [{ uid: 0 }, { cwd }].map((options) => {
        try {
          return sync.spawn('true', options).pid
        } catch ({ message }) {
          return message
        }
      })
      console.log(JSON.stringify(messages))
    }
    const [ids, folder] = await resultOf(t, main, { data: `${cwd}/private` })
    t.regex(ids, /^EPERM.*uid or gid/)
    t.regex(folder, /^EACCES.*private' cannot be entered/)
  },
)

testWith('LD_PRELOAD', 'C compiler for ELF')('on Linux only uid and gid take a fork', async (t) => {
  const main = ({ sync, require }) => {
    const { writeSync } = require('node:fs')
    for (const options of [
      {},
      { cwd: '/', killTree: true },
      { detached: true },
      { pty: true },
      { uid: process.getuid() },
    ]) {
      Array.from(sync.spawn('true', options))
      writeSync(1, 'started\n')
    }
  }
  const spy = `${temporaryFolder(t)}/spy.so`
  t.is(spawnSync('cc', ['-shared', '-fPIC', `${root}/__test__/children/fork-spy.c`, '-o', spy]).status, 0)
  const { output } = await runProgram(t, main, { env: { LD_PRELOAD: spy } })
  t.deepEqual(output.split('\n'), ['started', 'started', 'started', 'started', 'fork', 'started'])
})
