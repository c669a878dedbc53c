// Publishes the tarballs in release/: the platforms, and then the package that needs them. A version that is out
// already is skipped, so a release that broke off can be run again. Usage: node scripts/publish.mjs <tag> [npm options]
import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'

import { fail, npm, succeeds } from './support/commands.mjs'
import { TARGETS, tarballPath } from './support/targets.mjs'

const [tag, ...options] = process.argv.slice(2)

/** @type {(specifier: string) => boolean} */
const isPublished = (specifier) => {
  const args = ['view', specifier, 'version', '--json', '--prefer-online', ...options]
  const { status, stdout } = spawnSync('npm', args, { encoding: 'utf8' })
  if (status !== 0 && !stdout.includes('E404'))
    fail(`The registry does not say whether it has ${specifier}:\n${stdout}`)
  return status === 0 && stdout.trim() !== ''
}

for (const tarball of [...TARGETS.map(({ name }) => tarballPath(name)).filter(existsSync), tarballPath()]) {
  const { name, version } = JSON.parse(
    succeeds('tar', ['xzOf', tarball, 'package/package.json']) ?? fail(`${tarball} is missing.`),
  )
  if (tag !== `v${version}`) fail(`The tag is ${tag}, but ${name} has the version ${version}.`)
  if (isPublished(`${name}@${version}`)) console.log(`${name}@${version} is out already.`)
  else npm(['publish', tarball, '--access', 'public', ...options])
}
