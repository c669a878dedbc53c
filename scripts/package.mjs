// Writes the main tarball, and one for each platform that has a binary, into release/. It publishes nothing.
//   npm run package                 this machine's platform
//   npm run package -- --all        every platform that this machine can build
//   npm run package -- darwin-x64   these platforms too
//   npm run package -- --prebuilt   no building: the binaries in npm/ as they are
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'

import { npm, root } from './support/commands.mjs'
import { binaryPath, buildBinary } from './support/cross.mjs'
import { TARGETS, canBuild, hostTarget, tarballPath, targetNamed } from './support/targets.mjs'

const flag = /** @type {const} */ ({ type: 'boolean' })
const { values, positionals } = parseArgs({ options: { all: flag, prebuilt: flag }, allowPositionals: true })
const [release, stage] = [join(root, 'release'), join(root, 'target/package-stage')]

/** @type {(folder: string) => Record<string, unknown>} */
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))

/** @type {(manifest: Record<string, unknown>, folder: string, files: string[], tarball: string) => void} */
const pack = (manifest, folder, files, tarball) => {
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
  npm(['pack', '--silent'], { cwd: stage, stdio: ['ignore', 'ignore', 'inherit'] })
  copyFileSync(join(stage, readdirSync(stage).find((file) => file.endsWith('.tgz')) ?? ''), tarball)
  console.log(tarball)
}

const named = [hostTarget(), ...positionals.map(targetNamed)]
const packed = TARGETS.filter((target) =>
  values.prebuilt
    ? existsSync(binaryPath(target))
    : named.includes(target) || (values.all && canBuild(target)),
)
if (!values.prebuilt) packed.forEach(buildBinary)

rmSync(release, { recursive: true, force: true })
mkdirSync(release)
const main = manifestIn(root)
const { version } = main
for (const { name } of packed) {
  const folder = join(root, 'npm', name)
  pack({ ...manifestIn(folder), version }, folder, [`libev.${name}.node`, 'README.md'], tarballPath(name))
}
// Added only here: in a checkout, npm would look for them in the registry. `npm ci` fails on one that exists nowhere.
const optionalDependencies = Object.fromEntries(
  packed.map(({ name }) => [manifestIn(join(root, 'npm', name)).name, version]),
)
const development = { scripts: undefined, devDependencies: undefined, ava: undefined, napi: undefined }
pack(
  { ...main, ...development, optionalDependencies },
  root,
  ['dist', 'index.js', 'index.d.ts', 'README.md', 'CONTRIBUTING.md', 'docs', 'examples'],
  tarballPath(),
)
