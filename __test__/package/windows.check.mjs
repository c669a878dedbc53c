// The Windows tarball in stock node.exe under Wine, at a console that is typed into. `npm run test:platforms` runs it.
import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { stripVTControlCharacters } from 'node:util'

import test from 'ava'
import { transformSync } from 'esbuild'

import { tarballPath } from '../../scripts/support/targets.mjs'
import { wine } from '../../scripts/support/wine.mjs'
import { eventually, root, start, temporaryFolder } from '../support/fixtures.mjs'

const { command, env } = wine()
/** Wine makes a console of a terminal. This gives it one, and relays our pipes to that. */
const AT_TERMINAL = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))'

function atConsole(t, source) {
  const cwd = temporaryFolder(t)
  writeFileSync(`${cwd}/package.json`, '{}')
  // Forced, because the package is for another system than this one.
  execFileSync(
    'npm',
    ['install', '--force', '--offline', '--no-audit', tarballPath(), tarballPath('win32-x64-msvc')],
    { cwd, stdio: 'pipe' },
  )
  writeFileSync(`${cwd}/main.mjs`, source)
  // Wine leaves line mode only at the first read. Linux would echo and edit any keys that came before.
  const modes = 'cols 200 rows 50 susp undef -icanon -echo -icrnl'
  const prepared = ['sh', '-c', `stty ${modes} && exec "$@"`, 'sh']
  const child = start(t, 'python3', ['-c', AT_TERMINAL, ...prepared, ...command, 'main.mjs'], {
    cwd,
    env: { ...process.env, ...env },
    stdio: 'pipe',
  })
  let output = ''
  child.stdout.on('data', (chunk) => (output += chunk))
  // The console skips over a space, where it could print one.
  const screen = () => stripVTControlCharacters(output.replaceAll('\x1b[1C', ' '))
  return {
    screen,
    exit: once(child, 'close').then(([code]) => code),
    answer: (prompt, keys) => eventually(() => screen().includes(prompt)).then(() => child.stdin.write(keys)),
  }
}

test("the README's sample of promises runs from the tarballs, with no variable set, and closes both ends of its pipe", async (t) => {
  const [, sample] = /## Promises.*?```ts\n(.*?)```/s.exec(readFileSync(`${root}README.md`, 'utf8'))
  const check = `import { tryRead as look } from 'libev'
    await sleep(0.01)
    for (const fd of [reader, writer]) try { look(fd, Buffer.alloc(1)) } catch (error) { console.log(error.code) }`
  const { exit, screen } = atConsole(t, transformSync(sample, { loader: 'ts' }).code + check)
  t.is(await exit, 0, screen())
  t.regex(screen(), /hello.*EBADF\s+EBADF/s)
})

test('typed lines are echoed, can be edited, and end at Ctrl-Z', async (t) => {
  const { answer, exit, screen } = atConsole(
    t,
    `
    import { createFdStream } from 'libev/promises'
    const out = createFdStream(1, { autoClose: false })
    out.write('first?')
    for await (const line of createFdStream(0)) out.write(\`got:\${line.toString('hex')}\\r\\n\`)
    for (const byte of Buffer.from('thé-end')) out.write(Buffer.of(byte))`,
  )
  await answer('first?', 'abx')
  await answer('abx', '\x7fé\r')
  await answer(`got:${Buffer.from('abé\r\n').toString('hex')}`, '\x1a\r')
  t.is(await exit, 0, screen())
  t.regex(screen(), /thé-end/)
})

test('a blocking run gets single keys in raw mode, and leaves those that it does not read to others', async (t) => {
  const { answer, exit, screen } = atConsole(
    t,
    `
    import { Ev, EvIo, tryRead } from 'libev'
    const key = Buffer.alloc(1)
    const wait = (prompt) => {
      console.log(prompt)
      new EvIo(0, Ev.READ, (watcher) => watcher.stop())
      Ev.run()
    }
    process.stdin.setRawMode(true)
    wait(\`one?\${tryRead(0, key)}\`)
    wait(\`two?\${tryRead(0, key)}\${key}\`)
    process.stdin.once('data', (data) => {
      console.log(\`node:\${data}\`)
      process.stdin.pause()
    })`,
  )
  await answer('one?null', 'y')
  await answer('two?1y', 'n')
  t.is(await exit, 0, screen())
  t.regex(screen(), /node:n/)
})

test('half a line outlasts a stopped watcher, and a watched console does not hold up the exit', async (t) => {
  const { answer, exit, screen } = atConsole(
    t,
    `
    import { createFdStream, readable, signals } from 'libev/promises'
    const [controller, interrupts] = [new AbortController(), signals('SIGINT')]
    readable(0, { signal: controller.signal }).catch(() => console.log('stopped'))
    console.log('type?')
    for await (const _ of interrupts) break
    controller.abort()
    const stream = createFdStream(0).on('data', (line) => {
      console.log(\`got:\${line}\`)
      stream.unref()
    })`,
  )
  await answer('type?', 'half')
  await answer('half', '\x03')
  await answer('stopped', '-rest\r')
  t.is(await exit, 0, screen())
  t.regex(screen(), /got:half-rest/)
})
