// Real descriptors, files and processes, each cleaned up after its test.
import { spawn } from 'node:child_process'
import {
  mkdtempSync,
  openSync,
  readFileSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  renameSync,
  rmSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { Worker } from 'node:worker_threads'

import { closeFd, socketpair } from 'libev'

export const root = fileURLToPath(new URL('../..', import.meta.url))
export const noop = () => {}
/** Monotonic seconds. */
export const clock = () => Number(process.hrtime.bigint()) / 1e9

export function openPair(t, open = socketpair) {
  const fds = open()
  t.teardown(() => fds.forEach((fd) => closeFd(fd)))
  return fds
}

export function temporaryFolder(t) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'libev-')))
  // Windows keeps a folder for as long as a dying child has something in it open.
  t.teardown(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }))
  return folder
}

/** Windows renames nothing over a link to a folder. A watcher on this thread cannot see the gap. */
export function replaceLink(replacement, link) {
  if (process.platform === 'win32') unlinkSync(link)
  renameSync(replacement, link)
}

export function start(t, command, args, options) {
  const child = spawn(command, args, { stdio: 'ignore', ...options })
  t.teardown(() => child.kill('SIGKILL'))
  return child
}

const onWindows = process.platform === 'win32'
export const exiter = (t, code) =>
  onWindows ? start(t, 'cmd', ['/c', `exit ${code}`]) : start(t, 'sh', ['-c', `exit ${code}`])
export const sleeper = (t) =>
  onWindows ? start(t, process.execPath, ['-e', 'setTimeout(() => {}, 6e4)']) : start(t, 'sleep', ['60'])

/** What each open descriptor is. Linux only. */
export function descriptors() {
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      return [readlinkSync(`/proc/self/fd/${fd}`)]
    } catch {
      // The listing's own descriptor.
      return []
    }
  })
}

export const countDescriptors = (kind) => descriptors().filter((target) => target.includes(kind)).length

export async function eventually(condition) {
  const deadline = clock() + 60
  while (!condition()) {
    if (clock() > deadline) throw new Error(`This never came true: ${condition}`)
    await delay(5)
  }
}

export async function collectGarbage() {
  for (let round = 0; round < 3; round++) {
    await nextTurn()
    if (globalThis.Bun) globalThis.Bun.gc(true)
    else globalThis.gc()
  }
  await delay(5)
}

/** A function as a program. It gets `require`, `data`, and unless `isBare` all entry points. */
function program(main, { data, isBare }) {
  const entry = (path) => (isBare ? '...{}' : `...require(${JSON.stringify(join(root, 'dist', path))})`)
  return `(${main})({ ${entry('index.js')}, ${entry('promises/index.js')}, sync: { ${entry('sync/index.js')} }, require, data: ${JSON.stringify(data)} })`
}

function programFile(t, main, options) {
  const file = join(temporaryFolder(t), 'main.cjs')
  writeFileSync(file, program(main, options))
  return file
}

export function startWorker(t, main, data) {
  const worker = new Worker(programFile(t, main, { data }))
  t.teardown(() => worker.terminate())
  return worker
}

/** The command that starts this runtime, which under an emulator is more than `execPath`. */
export const runtime = JSON.parse(process.env.LIBEV_TEST_RUNTIME ?? 'null') ?? [
  process.execPath,
  '--expose-gc',
]

/** The program and the arguments that run the function `main`. */
export const programCommand = (t, main, options) => [
  runtime[0],
  [...runtime.slice(1), programFile(t, main, options)],
]

/** Starts `main`, a function or a path, in a process of its own. */
export function startProgram(
  t,
  main,
  { env, cwd, stdio, flags = [], args = [], wrapper = [], ...options } = {},
) {
  const file = typeof main === 'string' ? main : programFile(t, main, options)
  const [command, ...rest] = [...wrapper, ...runtime, ...flags, file, ...args]
  return start(t, command, rest, {
    cwd,
    stdio,
    env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined, ...env },
  })
}

/** Runs it to its end. Output goes through files, which a grandchild cannot keep open as it would a pipe. */
export function runProgram(t, main, options) {
  const file = join(temporaryFolder(t), 'log')
  const outputs = [openSync(`${file}.out`, 'w'), openSync(`${file}.err`, 'w')]
  const child = startProgram(t, main, { ...options, stdio: ['ignore', ...outputs] })
  outputs.forEach((fd) => closeFd(fd))
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('exit', (code, signal) => {
      const [output, errors] = ['out', 'err'].map((name) => readFileSync(`${file}.${name}`, 'utf8').trim())
      resolve({ code, signal, output, errors })
    })
  })
}

/** What `main` prints as JSON, if it ends well. */
export async function resultOf(t, main, options) {
  const { code, signal, output, errors } = await runProgram(t, main, options)
  if (code !== 0) throw new Error(`The program ended with ${code ?? signal}:\n${output}\n${errors}`)
  return JSON.parse(output)
}

/** A `wrapper` whose lines of Python open the descriptors `a` and `b`. The program gets them as 20 and 21. */
export const withDescriptors = (lines) => [
  'python3',
  '-c',
  `import os, socket, sys, termios, tty\n${lines}\nos.dup2(a, 20); os.dup2(b, 21); os.execvp(sys.argv[1], sys.argv[1:])`,
]
