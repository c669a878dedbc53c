// Declares a test for each kind of child. Its body awaits every call, which suits a blocking child as well.
import * as promises from 'libev/promises'
import * as sync from 'libev/sync'

import { testWith } from '../support/test.mjs'

export const kinds = [
  { name: 'blocking', isBlocking: true, spawn: sync.spawn },
  { name: 'async', isBlocking: false, spawn: promises.spawn },
]

/** A `spawn` whose children are killed after the test. */
export const spawnFor = (t, spawn) =>
  function spawnForTest(...call) {
    const child = spawn(...call)
    t.teardown(() => void child.kill('SIGKILL'))
    return child
  }

/** The body gets `spawn`, `sh` for a shell's lines, and `isBlocking`. */
export const everyKindWith =
  (...features) =>
  (title, body) => {
    for (const kind of kinds) {
      testWith(...features)(`${title} (${kind.name})`, (t) => {
        const spawn = spawnFor(t, kind.spawn)
        const sh = (script, options) => spawn(script, { shell: true, lines: true, ...options })
        return body(t, { spawn, sh, isBlocking: kind.isBlocking })
      })
    }
  }

export const everyKind = everyKindWith()

export async function eventsOf(child) {
  const events = []
  for await (const event of child) events.push(event)
  return events
}

export async function summary(child) {
  const result = { stdout: '', stderr: '' }
  for await (const { type, data, exitCode, signalCode } of child) {
    if (type === 'exit') result.end = signalCode ?? exitCode
    else result[type] += data
  }
  return result
}

/** The blocking child throws where the async one rejects. */
export const refuses = (t, call, expected) => t.throwsAsync(async () => call(), expected)

export const nextEvent = async (child, options) => (await child.next(options)).value
export const nextData = async (child) => (await nextEvent(child)).data
export const dataOf = async (child) => (await eventsOf(child)).flatMap(({ data }) => data ?? [])
export const exitOf = async (child) => (await eventsOf(child)).at(-1)
export const exit = (exitCode, signalCode, more) => ({ type: 'exit', exitCode, signalCode, ...more })
export const line = (data) => ({ type: 'stdout', data })
