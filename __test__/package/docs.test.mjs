// The README and the docs: each sample compiles and prints what it says, and each link leads somewhere.
import { existsSync, mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

import { transformSync } from 'esbuild'
import * as libev from 'libev'
import * as promises from 'libev/promises'
import * as sync from 'libev/sync'
import * as testing from 'libev/testing'

import { typeErrors } from '../support/compiler.mjs'
import { isUnix } from '../support/features.mjs'
import { root, runProgram, temporaryFolder } from '../support/fixtures.mjs'
import { test } from '../support/test.mjs'

const read = (page) => readFileSync(join(root, page), 'utf8')
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(`${root}docs`).map((file) => `docs/${file}`),
].filter((page) => page.endsWith('.md'))
const blocks = pages.flatMap((page) =>
  [...read(page).matchAll(/^```(\w*)\r?\n(.*?)^```/gms)].map(([, language, code], index) => ({
    title: `${page}, block ${index + 1}`,
    language,
    code,
  })),
)
const samples = blocks.filter(({ language }) => language === 'ts')
const UNIX_ONLY = /\bopenPty\b|\bpty:|&& sleep/

/** A folder in which this checkout is the package `libev`. */
function project(t) {
  const folder = temporaryFolder(t)
  mkdirSync(`${folder}/node_modules`)
  symlinkSync(root, `${folder}/node_modules/libev`, 'junction')
  return folder
}

test('every block is a sample, or shell commands whose npm scripts exist', (t) => {
  const { scripts } = JSON.parse(read('package.json'))
  const named = pages.flatMap((page) => [...read(page).matchAll(/npm run ([\w:]+)/g)].map(([, name]) => name))
  t.deepEqual([...new Set(blocks.map(({ language }) => language))].sort(), ['sh', 'ts'])
  t.deepEqual(
    named.filter((name) => !(name in scripts)),
    [],
  )
})

test('the samples compile', (t) => {
  const folder = project(t)
  samples.forEach(({ code }, index) => writeFileSync(`${folder}/${index}.mts`, code))
  t.is(
    typeErrors(
      samples.map((_, index) => `${index}.mts`),
      folder,
    ),
    '',
  )
})

for (const { title, code } of samples) {
  const declare = isUnix || !UNIX_ONLY.test(code) ? test : test.skip
  declare(`${title} prints what it says`, async (t) => {
    const cwd = project(t)
    writeFileSync(`${cwd}/sample.mjs`, transformSync(code, { loader: 'ts', target: 'node20' }).code)
    const output = code.match(/(?<=^\/\/ Prints: ).*/gm).join('\n')
    t.deepEqual(await runProgram(t, `${cwd}/sample.mjs`, { cwd }), {
      code: 0,
      signal: null,
      output,
      errors: '',
    })
  })
}

test('links lead to a file and a heading', (t) => {
  const anchors = (page) =>
    read(page)
      .match(/(?<=^#+ ).*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      )
  for (const page of pages) {
    for (const [link, file, anchor] of read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)) {
      const target = file ? join(dirname(page), file) : page
      t.true(
        existsSync(join(root, target)) && (!anchor || anchors(target).includes(anchor)),
        `${page}: ${link}`,
      )
    }
  }
})

test('the reference names every export and member', (t) => {
  const members = Object.values(libev).flatMap((it) => Object.getOwnPropertyNames(it.prototype ?? {}))
  const names = [...members, ...[libev, promises, sync, testing, libev.Ev].flatMap(Object.keys)]
  const code = ['api', 'promises', 'sync', 'children', 'testing', 'descriptors', 'terminals']
    .map((page) => read(`docs/${page}.md`))
    .join('\n')
    .match(/`[^`\n]+`|^#.*/gm)
    .join(' ')
  const missing = names.filter((name) => !new RegExp(`\\b${name}\\b`).test(code))
  t.deepEqual(
    missing.filter((name) => !['default', '__esModule', 'module.exports', 'constructor'].includes(name)),
    [],
  )
})
