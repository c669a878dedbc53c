// The test function, and what this platform and runtime can do.
import { EvLoop, Ev } from 'libev'

// ava needs Node and working child processes; other runtimes and emulators get a plain runner.
export const test = (await import(process.env.LIBEV_TEST_PLAIN ? './plain-runner.mjs' : 'ava')).default

export const isLinux = process.platform === 'linux'
export const isUnix = process.platform !== 'win32'
export const isNode = !process.versions.bun && !process.versions.deno
/** The sanitizer supplies the clock, so a loop does not ask the kernel about its steps. */
export const isSanitized = Boolean(process.env.LIBEV_TEST_SANITIZED)
/** Under qemu, Wine or a sanitizer, where times say little. */
export const isEmulated = Boolean(process.env.LIBEV_TEST_EMULATED) || isSanitized
/** Whether /proc tells the truth about a Node process. */
export const hasProc = isLinux && isNode && !process.env.LIBEV_TEST_EMULATED

export const testIf = (condition) => (condition ? test : test.skip)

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

function declare(title, body, modes, condition) {
  for (const [name, backend] of backends) {
    // Only a backend with a descriptor can be waited for in two ways.
    const usable = modes.filter((mode) => mode !== 'thread' || Ev.embeddableBackends() & backend)
    for (const mode of usable) {
      testIf(typeof condition === 'function' ? condition(backend) : condition)(
        `${title} (${name}, ${mode})`,
        async (t) => {
          useWay(t, mode)
          const loop = newLoop(t, backend)
          const run = async () => (mode === 'blocking' ? loop.run() : loop.runAsync())
          await body(t, { loop, run, backend, isBlocking: mode === 'blocking' })
        },
      )
    }
  }
}

/** Declares a test for each backend, blocking and attached in both ways. `run` is `run` or `runAsync`. */
export const everyMode = (title, body, condition = true) =>
  declare(title, body, ['blocking', 'attached', 'thread'], condition)

export const everyAttachedMode = (title, body, condition = true) =>
  declare(title, body, ['attached', 'thread'], condition)
