import { copyFileSync, cpSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'

import { root } from '../support/fixtures.mjs'

/** Puts a second copy of the package, with a binary of its own, into a folder. Returns its `dist`. */
export function secondCopy(folder) {
  const binary = Object.keys(createRequire(import.meta.url).cache).find((path) => /libev\..*node$/.test(path))
  cpSync(`${root}dist`, `${folder}/dist`, { recursive: true })
  copyFileSync(binary, `${folder}/index.node`)
  writeFileSync(`${folder}/index.js`, "module.exports = require('./index.node')")
  return `${folder}/dist`
}
