// Each `@example` in lib/ is a program: it compiles, prints what its `// Prints:` lines say, and shows in the types.
import { mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'

import { transformSync } from 'esbuild'

import { typeErrors } from '../support/compiler.mjs'
import { root, runProgram, temporaryFolder } from '../support/fixtures.mjs'
import { isUnix, test } from '../support/test.mjs'

const sourcesIn = (folder, ending) =>
  readdirSync(`${root}${folder}`, { recursive: true })
    .filter((path) => path.endsWith(ending))
    .map((path) => [path, readFileSync(`${root}${folder}/${path}`, 'utf8').replaceAll('\r', '')])

/** Each runs to the next tag or the end of its comment, and may be fenced. */
const examplesIn = (source) =>
  [...source.matchAll(/@example.*\n([^]*?)(?=^\s*\* @|\*\/)/gm)].map(([, body]) =>
    body
      .replace(/^ *\* ?/gm, '')
      .replace(/^```.*/gm, '')
      .trim(),
  )

const examples = sourcesIn('lib', '.ts').flatMap(([path, source]) =>
  examplesIn(source).map((code, index) => ({ title: `${path}, example ${index + 1}`, code })),
)
const declarations = sourcesIn('dist', '.d.ts')
const UNIX_ONLY = /\b(openPty|mkfifo|process\.kill|'sh')/

/** A folder in which this checkout is the package `libev`. */
function project(t) {
  const folder = temporaryFolder(t)
  mkdirSync(`${folder}/node_modules`)
  symlinkSync(root, `${folder}/node_modules/libev`, 'junction')
  return folder
}

test('the examples compile', (t) => {
  const folder = project(t)
  const files = examples.map((_, index) => `${index}.mts`)
  examples.forEach(({ code }, index) => writeFileSync(`${folder}/${files[index]}`, code))
  t.is(typeErrors(files, folder), '')
})

test('each is in the published types, where an editor finds it', (t) => {
  const published = new Set(declarations.flatMap(([, source]) => examplesIn(source)))
  t.true(published.size > 0)
  t.deepEqual(
    examples.filter(({ code }) => !published.has(code)).map(({ title }) => title),
    [],
  )
})

for (const { title, code } of examples) {
  const declare = isUnix || !UNIX_ONLY.test(code) ? test : test.skip
  declare(`${title} prints what it says`, async (t) => {
    const cwd = project(t)
    writeFileSync(`${cwd}/example.mjs`, transformSync(code, { loader: 'ts', target: 'node20' }).code)
    const output = code.match(/(?<=\/\/ Prints: ).*/g)?.join('\n') ?? ''
    t.deepEqual(await runProgram(t, `${cwd}/example.mjs`, { cwd }), {
      code: 0,
      signal: null,
      output,
      errors: '',
    })
  })
}
