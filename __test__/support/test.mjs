// The test functions.
import { EvLoop, Ev } from 'libev'

import { firstLacking } from './features.mjs'

// ava needs Node and working child processes; other runtimes and emulators get a plain runner.
// The tests of a file share its process, so they take turns even where files run side by side.
export const test = process.env.LIBEV_TEST_PLAIN
  ? (await import('./plain-runner.mjs')).default
  : (await import('ava')).default.serial

export { hasProc, isEmulated, isLinux, isNode, isSanitized, isUnix } from './features.mjs'

function declareIf(features, backend, title, body) {
  const lacking = firstLacking(features, backend)
  if (lacking) test.skip(`${title} [no ${lacking}]`, body)
  else test(title, body)
}

/** As `test`, for where all these features of features.mjs exist. */
export const testWith =
  (...features) =>
  (title, body) =>
    declareIf(features, undefined, title, body)

export const backends = Object.entries({
  select: Ev.BACKEND_SELECT,
  poll: Ev.BACKEND_POLL,
  epoll: Ev.BACKEND_EPOLL,
  kqueue: Ev.BACKEND_KQUEUE,
}).filter(([, backend]) => Ev.supportedBackends() & backend)

export function newLoop(t, ...settings) {
  const loop = new EvLoop(...settings)
  t.teardown(() => loop.close())
  return loop
}

/** Chooses how attached loops wait, for the rest of a test. */
export function useWay(t, way) {
  process.env.LIBEV_WAIT = way
  t.teardown(() => delete process.env.LIBEV_WAIT)
}

function declare(title, body, modes, features) {
  for (const [name, backend] of backends) {
    // Only a backend with a descriptor can be waited for in two ways.
    const usable = modes.filter((mode) => mode !== 'thread' || Ev.embeddableBackends() & backend)
    for (const mode of usable) {
      declareIf(features, backend, `${title} (${name}, ${mode})`, async (t) => {
        useWay(t, mode)
        const loop = newLoop(t, backend)
        const run = async () => (mode === 'blocking' ? loop.run() : loop.runAsync())
        await body(t, { loop, run, backend, isBlocking: mode === 'blocking' })
      })
    }
  }
}

/** Declares a test for each backend, blocking and attached in both ways. `run` is `run` or `runAsync`. */
export const everyMode = (title, body, ...features) =>
  declare(title, body, ['blocking', 'attached', 'thread'], features)

/** Declares a test for each backend and way of waiting, with the environment that selects it. */
export function everyEnvironment(title, body, ...features) {
  for (const [name, backend] of backends) {
    for (const way of backend & Ev.embeddableBackends() ? ['attached', 'thread'] : ['attached']) {
      declareIf(features, backend, `${title} (${name}, ${way})`, (t) =>
        body(t, { LIBEV_FLAGS: `${backend}`, LIBEV_WAIT: way }),
      )
    }
  }
}

export const everyAttachedMode = (title, body, ...features) =>
  declare(title, body, ['attached', 'thread'], features)
