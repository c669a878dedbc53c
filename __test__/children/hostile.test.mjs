// Every option and method of a child, with values that nobody should pass.
import { merge } from 'libev/sync'

import { cat, isGone } from './helpers.mjs'
import { everyKind, nextData } from './kinds.mjs'

const CLEAR_CODE = /^(ERR_[A-Z_]+|E[A-Z0-9]+)$/
// prettier-ignore
const VALUES = [
  -1, 0.5, 2 ** 31, 2 ** 53, Number.NaN, -Infinity, 1n, '', 'text', 'a\0b', true, null, Symbol('s'), [], [-5], {},
  () => {}, new Date(), { columns: 1e9 }, { rows: -0 }, { timeout: '1' }, { killSignal: 1e9 }, { forceKillAfter: {} },
  { destroyOnReturn: 'no' },
]

/** The call may work. If not, its error must have a code. */
async function attempt(t, label, call) {
  try {
    await call()
  } catch (error) {
    t.regex(error.code ?? `none, for ${error}`, CLEAR_CODE, label)
  }
}

everyKind('a hostile option is refused with a code, or works', async (t, { spawn, isBlocking }) => {
  const command = cat(t)
  const names = ['pty', 'separator', 'forceKillAfter', 'killSignal', ...(isBlocking ? [] : ['signal', 'ref'])]
  for (const name of names) {
    for (const value of VALUES) {
      await attempt(t, name, () => {
        const child = spawn(...command, { lines: true, [name]: value })
        child.kill('SIGKILL')
        return child.return()
      })
    }
  }
})

everyKind(
  'a hostile argument is refused with a code, and the child goes on',
  async (t, { spawn, isBlocking }) => {
    const child = spawn(...cat(t), { lines: true })
    const finished = spawn(...cat(t))
    await finished.return()
    for (const value of VALUES) {
      await attempt(t, 'iterator', () => child.iterator(value))
      await attempt(t, 'resize', () => child.resize(value, value))
      await attempt(t, 'next', () => child.next({ timeout: [value] }))
      for (const method of ['stop', 'next', 'kill', 'write', 'resize', 'iterator'])
        await attempt(t, method, () => finished[method](value, value))
      if (isBlocking) await attempt(t, 'add', () => merge([child]).add(value))
    }
    void child.write('alive\n')
    t.deepEqual([await nextData(child), isGone(child.pid)], ['alive', false])
  },
)
