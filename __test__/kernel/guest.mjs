import { execSync } from 'node:child_process'

import { Ev } from 'libev'

import { newLoop, test, useWay } from '../support/test.mjs'

export const shell = (script) => execSync(script, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })

/** As `everyMode`, on the default backend only: each test takes seconds here. */
export function everyWay(title, body) {
  for (const way of ['blocking', 'attached', 'thread']) {
    test(`${title} (${way})`, (t) => {
      useWay(t, way)
      const loop = newLoop(t, Ev.FLAG_AUTO)
      return body(t, { loop, run: async () => (way === 'blocking' ? loop.run() : loop.runAsync()) })
    })
  }
}
