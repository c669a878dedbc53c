// Writes the main tarball, and one for each platform that has a binary, into release/. It publishes nothing.
//   npm run package                 this machine's platform, and those that were built before
//   npm run package -- --all        every platform that this machine can build
//   npm run package -- darwin-x64   these platforms too
//   npm run package -- --prebuilt   no building: the binaries in npm/ as they are
import { copyFileSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'

import { npm, root } from './support/commands.mjs'
import { binaryPath, buildBinary } from './support/cross.mjs'
import { TARGETS, canBuild, hostTarget, targetNamed } from './support/targets.mjs'

const flag = /** @type {const} */ ({ type: 'boolean' })
const { values, positionals } = parseArgs({ options: { all: flag, prebuilt: flag }, allowPositionals: true })
const [release, stage] = [join(root, 'release'), join(root, 'target/package-stage')]

/** @type {(folder: string) => Record<string, unknown>} */
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

/** @type {(manifest: Record<string, unknown>, folder: string, files: string[]) => void} */
const pack = (manifest, folder, files) => {
  rmSync(stage, { recursive: true, force: true })
  for (const file of files) cpSync(join(folder, file), join(stage, file), { recursive: true })
  for (const notice of ['LICENSE', 'LICENSE.libev']) copyFileSync(join(root, notice), join(stage, notice))
  // Provenance needs the manifest to name the repository that builds it.
  const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: name } = process.env
  const repository = name ? { type: 'git', url: `git+${server}/${name}.git` } : undefined
  writeFileSync(
    join(stage, 'package.json'),
    JSON.stringify({ ...manifest, repository, files: [...files, 'LICENSE.libev'] }, null, 2),
  )
  npm(['pack', '--silent', '--pack-destination', release], { cwd: stage })
}

const wanted = [hostTarget(), ...positionals.map(targetNamed)]
for (const target of values.prebuilt ? [] : TARGETS) {
  if (wanted.includes(target) || (canBuild(target) && (values.all || existsSync(binaryPath(target)))))
    buildBinary(target)
}

rmSync(release, { recursive: true, force: true })
mkdirSync(release)
const main = manifestIn(root)
const { version } = main
for (const { name } of TARGETS.filter((target) => existsSync(binaryPath(target)))) {
  const folder = join(root, 'npm', name)
  pack({ ...manifestIn(folder), version }, folder, [`libev.${name}.node`, 'README.md'])
}
// Added only here: in a checkout, npm would look for them in the registry.
const optionalDependencies = Object.fromEntries(TARGETS.map(({ name }) => [`libev-${name}`, version]))
const development = { scripts: undefined, devDependencies: undefined, ava: undefined, napi: undefined }
pack({ ...main, ...development, optionalDependencies }, root, ['dist', 'index.js', 'index.d.ts', 'README.md'])
