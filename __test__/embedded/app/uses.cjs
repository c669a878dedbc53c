// One use of each kind of wait.
const assert = require('node:assert/strict')
const { spawn } = require('node:child_process')
const { once } = require('node:events')
const { writeFileSync } = require('node:fs')
const { join } = require('node:path')

const { clock, newFolder, promptly } = require('./tools.cjs')

/** A child that exits with 3. */
const EXITER = process.platform === 'win32' ? ['cmd', ['/c', 'exit 3']] : ['sh', ['-c', 'exit 3']]

const USES = {
  async 'a timer of an attached loop'() {
    const { Ev, EvTimer } = require('libev')
    const start = clock()
    Ev.attach()
    await promptly(new Promise((resolve) => new EvTimer(0.02, 0, resolve)))
    assert.ok(clock() - start >= 0.02)
  },

  async 'a time of day'() {
    const date = new Date(Date.now() + 30)
    await promptly(require('libev/promises').until(date))
    assert.ok(Date.now() >= date.getTime())
  },

  async 'a megabyte through a pipe'() {
    const { createFdStream } = require('libev/promises')
    const [reader, writer] = require('libev').pipe()
    const bytes = require('node:crypto').randomBytes(2 ** 20)
    createFdStream(writer).end(bytes)
    assert.ok(bytes.equals(Buffer.concat(await createFdStream(reader).toArray())))
  },

  async 'a path'() {
    const file = join(newFolder(), 'file')
    const events = require('libev/promises').changes(file, { interval: 0.1 })
    writeFileSync(file, '')
    assert.equal((await events.next()).value.attr.size, 0)
    await events.return()
  },

  async "a child's exit"() {
    const { exited } = require('libev/promises')
    const child = spawn(...EXITER, { stdio: 'ignore' })
    const [status, [code]] = await Promise.all([exited(child), once(child, 'exit')])
    assert.deepEqual([status.exitCode, code], [3, 3])
  },

  async 'a child that is read and stopped'() {
    const { spawn: start } = require('libev/promises')
    const events = []
    await promptly(
      (async () => {
        for await (const event of start('echo one&& exit 3', { shell: true, lines: true })) events.push(event)
      })(),
    )
    assert.deepEqual([events[0].data, events[1].exitCode], ['one', 3])
    const reader = start('sort', { killTree: true })
    await promptly(reader.stop())
    assert.equal(reader.kill(0), false)
  },

  async "an abort by the place's own AbortController"() {
    const controller = new AbortController()
    const sleeping = require('libev/promises').sleep(60, { signal: controller.signal })
    controller.abort()
    await assert.rejects(sleeping, { name: 'AbortError' })
  },

  'a blocking run and libev/sync'() {
    const { Ev, EvTimer } = require('libev')
    let hasFired = false
    new EvTimer(0.001, 0, () => (hasFired = true))
    Ev.run()
    assert.ok(hasFired)
    assert.equal([...require('libev/sync').spawn(...EXITER)].at(-1).exitCode, 3)
  },
}

async function useAll(between) {
  for (const [name, use] of Object.entries(USES)) {
    await between()
    await (async () => use())().catch((cause) => assert.fail(`${name}: ${cause.stack}`))
  }
}

module.exports = { useAll }
