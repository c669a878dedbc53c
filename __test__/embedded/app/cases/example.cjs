// examples/electron, which the test copies beside this app.
const assert = require('node:assert/strict')
const { appendFileSync, renameSync, writeFileSync } = require('node:fs')
const { join } = require('node:path')

const { clock, newFolder } = require('../tools.cjs')

module.exports = {
  'the log viewer follows a log across rotation and a reload': {
    top() {
      const log = join(newFolder(), 'app.log')
      writeFileSync(log, 'one\n')
      process.argv.push(`--log=${log}`)
      const { app } = require('electron')
      const opened = new Promise((resolve) =>
        app.on('browser-window-created', (_, window) => resolve(window)),
      )
      require('../example/main.cjs')
      return { log, opened }
    },
    async main({ log, opened }) {
      const window = await opened
      const shows = async (text) => {
        const deadline = clock() + 10
        while (!(await window.webContents.executeJavaScript('document.body.textContent')).includes(text)) {
          assert.ok(clock() < deadline, `The page never showed ${JSON.stringify(text)}`)
          await require('libev/promises').sleep(0.02)
        }
      }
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
