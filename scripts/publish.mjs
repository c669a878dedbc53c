// Publishes the tarballs in release/: the platforms, and then the package that needs them. A version that is out
// already is skipped, so a release that broke off can be run again. Usage: node scripts/publish.mjs <tag> [npm options]
import { existsSync } from 'node:fs'

import { fail, npm, succeeds } from './support/commands.mjs'
import { isPublished } from './support/registry.mjs'
import { TARGETS, tarballPath } from './support/targets.mjs'

const [tag, ...options] = process.argv.slice(2)

for (const tarball of [...TARGETS.map(({ name }) => tarballPath(name)).filter(existsSync), tarballPath()]) {
  const { name, version } = JSON.parse(
    succeeds('tar', ['xzOf', tarball, 'package/package.json']) ?? fail(`${tarball} is missing.`),
  )
  if (tag !== `v${version}`) fail(`The tag is ${tag}, but ${name} has the version ${version}.`)
  // A version such as 1.0.0-rc.1 must not become what `npm install libev` gets.
  const channel = version.includes('-') ? ['--tag', 'next'] : []
  if (isPublished(`${name}@${version}`, options)) console.log(`${name}@${version} is out already.`)
  else npm(['publish', tarball, '--access', 'public', ...channel, ...options])
}
