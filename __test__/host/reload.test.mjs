// What an Electron renderer does at each reload: the same binary, loaded again into a new environment.
import { readFileSync, readdirSync } from 'node:fs'

import { resultOf, root } from '../support/fixtures.mjs'
import { test, testWith } from '../support/test.mjs'

testWith('Node')(
  'the addon can be loaded again and again on one thread, each with a default loop of its own',
  async (t) => {
    const main = async ({ require }) => {
      const entry = Object.keys(require.cache).find((path) => /dist.index\.js$/.test(path))
      const copies = Array.from({ length: 5 }, () => {
        for (const path of Object.keys(require.cache)) delete require.cache[path]
        return require(entry)
      })
      const fired = copies.map(
        ({ Ev, EvTimer }, index) =>
          new Promise((resolve) => {
            new EvTimer(0.01, 0, () => resolve(index))
            Ev.attach()
          }),
      )
      copies[0].Ev.run()
      const iterations = copies.map(({ Ev }) => Ev.iteration() > 0)
      console.log(
        JSON.stringify([iterations, await Promise.all(fired), new Set(copies.map(({ Ev }) => Ev)).size]),
      )
    }
    t.deepEqual(await resultOf(t, main), [[true, false, false, false, false], [0, 1, 2, 3, 4], 5])
  },
)

testWith('Node')(
  'it works in environments that come and go, when the main thread never loads it',
  async (t) => {
    const main = async ({ require, data }) => {
      const source = `const { Ev, EvSignal, EvTimer } = require(${JSON.stringify(data)})
      new EvSignal('SIGINT', () => {}); new EvTimer(0, 0, () => process.exit(7)); Ev.attach()`
      const codes = []
      for (let round = 0; round < 5; round++) {
        const worker = new (require('node:worker_threads').Worker)(source, { eval: true })
        codes.push(...(await require('node:events').once(worker, 'exit')))
      }
      console.log(JSON.stringify(codes))
    }
    t.deepEqual(await resultOf(t, main, { data: `${root}dist/index.js`, isBare: true }), [7, 7, 7, 7, 7])
  },
)

test("no source creates an external buffer, which Electron's V8 forbids", (t) => {
  const files = readdirSync(`${root}src`, { recursive: true }).filter((file) => file.endsWith('.rs'))
  // Returning napi-rs's Buffer or a typed array would make one.
  const offending = files.filter((file) =>
    /external_|\bBuffer\b|-> .*Array\b/.test(readFileSync(`${root}src/${file}`, 'utf8')),
  )
  t.deepEqual([files.length > 30, offending], [true, []])
})
