// examples/electron, which the test copies beside this app.
const assert = require('node:assert/strict')
const { appendFileSync, existsSync, renameSync, writeFileSync } = require('node:fs')
const { join } = require('node:path')

const { clock, newFolder } = require('../tools.cjs')

/** Starts the example with one option. Resolves to its window. */
function startExample(option) {
  process.argv.push(option)
  const { app } = require('electron')
  const opened = new Promise((resolve) => app.on('browser-window-created', (_, window) => resolve(window)))
  require('../example/main.cjs')
  return opened
}

async function untilShown(window, text) {
  const deadline = clock() + 10
  while (!(await window.webContents.executeJavaScript('document.body.textContent')).includes(text)) {
    assert.ok(clock() < deadline, `The page never showed ${JSON.stringify(text)}`)
    await require('libev/promises').sleep(0.02)
  }
}

module.exports = {
  'the log viewer shows the lines of a command, whose tree cleans up before the app quits': {
    needs: 'signals',
    top() {
      const flag = join(newFolder(), 'saved')
      const tool = `trap "sleep 0.2; touch ${flag}; exit" TERM; echo one; echo two >&2; while :; do sleep 0.02; done`
      return { flag, opened: startExample(`--run=sh -c '${tool}' && echo next`) }
    },
    async main({ flag, opened }) {
      await untilShown(await opened, 'one\ntwo')
      const { app } = require('electron')
      await new Promise((resolve) => {
        app.on('will-quit', (event) => resolve(event.preventDefault()))
        app.quit()
      })
      assert.ok(existsSync(flag))
    },
  },

  'the log viewer follows a log across rotation and a reload': {
    top() {
      const log = join(newFolder(), 'app.log')
      writeFileSync(log, 'one\n')
      return { log, opened: startExample(`--log=${log}`) }
    },
    async main({ log, opened }) {
      const window = await opened
      const shows = (text) => untilShown(window, text)
      await shows('one\n')
      appendFileSync(log, 'two\n')
      await shows('one\ntwo\n')
      renameSync(log, `${log}.1`)
      writeFileSync(log, 'three\n')
      await shows('three\n')

      const reloaded = new Promise((resolve) => window.webContents.once('did-finish-load', resolve))
      window.reload()
      await reloaded
      appendFileSync(log, 'four\n')
      await shows('three\nfour\n')
      assert.match(window.getTitle(), /^app\.log, quiet for \d+ s$/)
    },
  },
}
