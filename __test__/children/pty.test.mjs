// Children on a pty, with real programs.
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'

import { merge, spawn as spawnBlocking } from 'libev/sync'

import { countDescriptors, eventually, startWorker, temporaryFolder } from '../support/fixtures.mjs'
import { isEmulated, testWith } from '../support/test.mjs'
import { endAfter, hasEnded, idler, isGone, isStopped } from './helpers.mjs'
import {
  dataOf,
  eventsOf,
  everyKindWith,
  exit,
  exitOf,
  line,
  nextData,
  nextEvent,
  summary,
} from './kinds.mjs'

const withPty = everyKindWith('ptys')
const withSession = everyKindWith('ptys', 'controlling terminals')
const withEndOfFile = everyKindWith('ptys', 'end of file on ptys')
const PTY = { pty: true }

/** Gives the function that reads on until the text has come, and returns what came before it. */
function reader(child) {
  let unread = ''
  return async (text) => {
    while (!unread.includes(text)) {
      const event = await nextEvent(child, { timeout: 60 })
      if (event.type !== 'stdout') throw new Error(`${event.type} came before ${text}, after: ${unread}`)
      unread += event.data
    }
    const before = unread.slice(0, unread.indexOf(text))
    unread = unread.slice(before.length + text.length)
    return before
  }
}

for (const [way, options] of [
  ['as it starts', {}],
  ['by fork', { uid: process.getuid?.() }],
  ['with killTree', { killTree: true }],
]) {
  withSession(`the child leads a session, and the pty is its terminal (${way})`, async (t, { spawn }) => {
    const script = `import os, sys
print(os.getsid(0) == os.getpid() == os.tcgetpgrp(os.open('/dev/tty', os.O_RDWR)), flush=True)
print(all(os.isatty(fd) and os.get_blocking(fd) for fd in (0, 1, 2)), file=sys.stderr)
sys.exit(3)`
    const child = spawn('python3', ['-c', script], { ...PTY, lines: true, ...options })
    t.deepEqual(await eventsOf(child), [line('True'), line('True'), exit(3, null)])
  })
}

withPty('it is 80 by 24 unless told, and TERM is set unless the environment has it', async (t, { sh }) => {
  const show = (pty, TERM) => dataOf(sh('stty size; echo $TERM', { pty, env: { ...process.env, TERM } }))
  t.deepEqual(await show(true, undefined), ['24 80', 'xterm-256color'])
  t.deepEqual(await show({ columns: 132 }, 'dumb'), ['24 132', 'dumb'])
  t.deepEqual(await show({ columns: 1, rows: 65535 }, ''), ['65535 1', ''])
})

everyKindWith('ptys', 'line editing on ptys')('erasing takes a whole character', async (t, { sh }) => {
  t.is((await dataOf(sh('read word; echo "[$word]"', { ...PTY, input: 'a€\x7fb\n' }))).at(-1), '[ab]')
})

withSession('an interactive shell has Ctrl-C, Ctrl-Z and fg', async (t, { spawn }) => {
  const env = { PATH: process.env.PATH, PS1: 'prompt> ', TERM: 'dumb' }
  const shell = spawn('bash', ['--norc', '--noprofile', '-i'], { ...PTY, encoding: 'utf8', env })
  const until = reader(shell)
  await until('prompt> ')
  shell.write(`sh -c 'echo pid""=$$.; exec sleep 600'\n`)
  await until('pid=')
  const job = endAfter(t, Number(await until('.')))
  shell.write('\x1a')
  t.regex(await until('prompt> '), /Stopped/)
  t.true(isStopped(job))
  shell.write('fg\n')
  await eventually(() => !isStopped(job))
  shell.write('\x03')
  await until('prompt> ')
  t.true(isGone(job))
  shell.write('exit $?\n')
  t.deepEqual(await exitOf(shell), exit(130, null))
})

withSession('a password prompt on /dev/tty gets its answer, which is not echoed', async (t, { spawn }) => {
  const script = 'import getpass; print(getpass.getpass()[::-1])'
  const child = spawn(`python3 -c '${script}' </dev/null 2>/dev/null`, {
    ...PTY,
    shell: true,
    encoding: 'utf8',
  })
  await reader(child)('Password: ')
  child.write('sesame\n')
  t.deepEqual(await summary(child), { stdout: '\r\nemases\r\n', stderr: '', end: 0 })
})

withSession('resize() reaches the program, and after the exit does nothing', async (t, { sh }) => {
  const child = sh('trap "stty size; exit" WINCH; echo ready; while :; do sleep 0.02; done', PTY)
  await nextEvent(child)
  child.resize(100, 30)
  t.deepEqual(await dataOf(child), ['30 100'])
  t.is(child.resize(10, 10), undefined)
})

withEndOfFile('a paste of 2 MB arrives whole, and comes back whole', async (t, { sh }) => {
  const lines = Array.from({ length: isEmulated ? 2000 : 20_000 }, (_, index) => `${index}`.padEnd(99, '.'))
  const child = sh('stty -echo; echo ready; exec cat', PTY)
  await nextEvent(child)
  child.write(`${lines.join('\n')}\n`)
  child.end()
  t.true((await dataOf(child)).join() === lines.join())
})

withPty('so it does in raw mode, as one line', async (t, { sh }) => {
  const cwd = temporaryFolder(t)
  const paste = Buffer.from(Array.from({ length: 2_000_000 }, (_, index) => index % 251))
  const child = sh(`stty raw -echo -iexten; echo ready; head -c ${paste.length} >copy`, { ...PTY, cwd })
  await nextEvent(child)
  child.write(paste)
  t.deepEqual([await exitOf(child), readFileSync(`${cwd}/copy`).equals(paste)], [exit(0, null), true])
})

withPty('the last output is never lost, for a quick reader or a late one', async (t, { spawn }) => {
  for (let round = 0; round < (isEmulated ? 2 : 30); round++) {
    const lines = await dataOf(spawn('seq', [20_000], { ...PTY, lines: true }))
    t.deepEqual([lines.length, lines.at(-1)], [20_000, '20000'])
  }
  const flag = `${temporaryFolder(t)}/flag`
  const child = spawn('sh', ['-c', 'printf last; touch "$0"; exit 9', flag], PTY)
  await eventually(() => existsSync(flag))
  t.deepEqual(await summary(child), { stdout: 'last', stderr: '', end: 9 })
})

withSession(
  'a program that closes its terminal gets no hang-up, and may open it again',
  async (t, { sh }) => {
    const child = sh('echo first; exec <&- >&- 2>&-; sleep 0.2; echo again >/dev/tty; exit 7', PTY)
    t.deepEqual(await eventsOf(child), [line('first'), line('again'), exit(7, null)])
  },
)

for (const killTree of [false, true]) {
  withPty(`the exit waits for no background job (killTree: ${killTree})`, async (t, { sh }) => {
    const child = sh('trap "" HUP; sleep 600 & echo $!; exit 2', { ...PTY, killTree })
    const job = endAfter(t, Number(await nextData(child)))
    t.deepEqual([await eventsOf(child), hasEnded(job)], [[exit(2, null)], false])
    await child.return()
    t.is(hasEnded(job), killTree)
  })
}

everyKindWith('ptys', 'hang-ups of ptys')(
  'nor for one that writes without pause, which then gets an error',
  async (t, { sh }) => {
    const cwd = temporaryFolder(t)
    const child = sh('trap "" HUP; yes & echo $! >pid; sleep 0.1; exit 2', { ...PTY, cwd })
    t.deepEqual(await exitOf(child), exit(2, null))
    const job = endAfter(t, Number(readFileSync(`${cwd}/pid`)))
    await eventually(() => hasEnded(job))
  },
)

withEndOfFile(
  'end() gives an end of file: after an unfinished line, and to each reader in turn',
  async (t, { sh }) => {
    for (const input of ['', 'line\n', 'line\nunfinished']) {
      const child = sh('stty -echo; echo ready; wc -c; wc -c; wc -c', PTY)
      await nextEvent(child)
      child.write(input)
      child.end()
      t.deepEqual((await dataOf(child)).map(Number), [input.length, 0, 0])
    }
  },
)

withEndOfFile('so it does to a line editor, which reads in raw mode', async (t, { spawn }) => {
  const env = { PATH: process.env.PATH, TERM: 'dumb' }
  const shell = spawn('bash', ['--norc', '--noprofile', '-i'], {
    ...PTY,
    env,
    input: 'sleep 0.1; (exit 5)\n',
  })
  t.deepEqual(await exitOf(shell), exit(5, null))
})

withEndOfFile('a program in raw mode gets one Ctrl-D', async (t, { sh }) => {
  const child = sh('stty raw -echo min 0 time 5; echo ready; od -An -tx1', PTY)
  await nextEvent(child)
  child.end()
  t.deepEqual((await dataOf(child)).join('').trim(), '04')
})

withPty('stop() and timeout reach the tree, and its last words are read', async (t, { sh }) => {
  const script = `trap "wait; echo bye; exit 4" TERM; sh -c 'echo $$; exec sleep 600' & wait`
  const child = sh(script, { ...PTY, killTree: true, timeout: 600 })
  const member = endAfter(t, Number(await nextData(child)))
  void child.stop()
  t.deepEqual([(await eventsOf(child)).slice(-2), hasEnded(member)], [[line('bye'), exit(4, null)], true])
  const late = sh('sleep 600', { ...PTY, killTree: true, timeout: 0.05 })
  t.deepEqual(await exitOf(late), exit(null, 'SIGTERM', { timedOut: true }))
})

withSession(
  'with SIGINT, a shell waits for its program, so no hang-up cuts the cleanup short',
  async (t, { spawn }) => {
    const tool = `trap "sleep 0.3; echo saved; exit 3" INT; echo ready; while :; do sleep 0.02; done`
    const options = { ...PTY, lines: true, killTree: true, killSignal: 'SIGINT' }
    const child = spawn('bash', ['-c', 'sh -c "$0" && echo next', tool], options)
    await nextEvent(child)
    void child.stop({ forceKillAfter: 600 })
    t.deepEqual(await dataOf(child), ['saved'])
  },
)

everyKindWith('ptys', '/proc')(
  'the pty is closed at the exit, at return() and when the start fails',
  async (t, { spawn }) => {
    const count = () => countDescriptors('/dev/pt')
    const before = count()
    await eventsOf(spawn('true', PTY))
    await spawn(...idler(t), PTY).return()
    t.throws(() => spawn('no-such-program', PTY), { code: 'ENOENT' })
    t.is(count(), before)
  },
)

testWith(
  'ptys',
  '/proc',
  'end of file on ptys',
)('so it is once the child of a Worker that has ended is done', async (t) => {
  const before = countDescriptors('/dev/pt')
  const flag = `${temporaryFolder(t)}/flag`
  const main = ({ sync, data }) =>
    void sync.spawn('sh', ['-c', 'cat; seq 50000; touch "$0"', data], { pty: true })
  await once(startWorker(t, main, flag), 'exit')
  await eventually(() => existsSync(flag) && countDescriptors('/dev/pt') === before)
  t.true(existsSync(flag))
})

testWith('ptys')('a merge reads children on ptys beside others', (t) => {
  const children = [PTY, {}].map((options) =>
    spawnBlocking('read word; stty size 2>/dev/null || echo $word', { shell: true, lines: true, ...options }),
  )
  children[0].resize(9, 8)
  for (const child of children) child.write('go\n')
  const events = [...merge(children)]
  t.deepEqual(
    children.map((child) => events.filter((it) => it.child === child).map((it) => it.data ?? it.exitCode)),
    [
      ['go', '8 9', 0],
      ['go', 0],
    ],
  )
})

withPty('bad input gets a clear error, and starts nothing', async (t, { spawn }) => {
  const flag = `${temporaryFolder(t)}/flag`
  for (const [code, options] of [
    ['ERR_INVALID_ARG_TYPE', { pty: 1 }],
    ['ERR_INVALID_ARG_TYPE', { pty: [80, 24] }],
    ['ERR_INVALID_ARG_TYPE', { pty: { rows: '24' } }],
    ['ERR_OUT_OF_RANGE', { pty: { rows: 0 } }],
    ['ERR_OUT_OF_RANGE', { pty: { columns: 65536 } }],
    ['ERR_OUT_OF_RANGE', { pty: { columns: 1.5 } }],
    ['ERR_INVALID_ARG_VALUE', { pty: { cols: 80 } }],
    ['ERR_INVALID_ARG_VALUE', { pty: true, stdio: 'pipe' }],
  ])
    t.throws(() => spawn('touch', [flag], options), { code })
  const child = spawn('sh', ['-c', 'read line; stty size'], { ...PTY, lines: true })
  t.throws(() => child.resize(80), { code: 'ERR_INVALID_ARG_TYPE' })
  t.throws(() => child.resize(-1, 24), { code: 'ERR_OUT_OF_RANGE' })
  t.throws(() => spawn(...idler(t)).resize(80, 24), { code: 'ERR_EV_INVALID_STATE' })
  child.write('go\n')
  t.deepEqual([await dataOf(child), existsSync(flag)], [['go', '24 80'], false])
})

everyKindWith('Windows')('Windows has no pty', (t, { spawn }) => {
  t.throws(() => spawn(...idler(t), PTY), { code: 'ERR_EV_UNSUPPORTED' })
})
