// Lets the workflow publish without a stored token. npm trusts a workflow only for a package that exists, so each one
// that does not is first published empty, as 0.0.0. Run it after `npm login`, and again for a new platform or if it
// broke off. Usage: node scripts/create-packages.mjs <owner>/<repository>
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { fail, npm, root, succeeds } from './support/commands.mjs'
import { isPublished } from './support/registry.mjs'
import { TARGETS } from './support/targets.mjs'

const [repository = ''] = process.argv.slice(2)
if (!/^[\w.-]+\/[\w.-]+$/.test(repository))
  fail('Usage: node scripts/create-packages.mjs <owner>/<repository>')

const onAnySystem = { shell: process.platform === 'win32' }
const npmVersion = succeeds('npm', ['--version'], onAnySystem)?.trim() ?? ''
if (npmVersion.localeCompare('11.15.0', 'en', { numeric: true }) < 0)
  fail(`"npm trust" needs npm 11.15 or newer, and this is ${npmVersion}.`)

const cwd = join(root, 'target/placeholder')
mkdirSync(cwd, { recursive: true })
const workflow = ['--file=release.yml', `--repository=${repository}`, '--environment=npm', '--allow-publish']

for (const folder of [...TARGETS.map(({ name }) => `npm/${name}`), '.']) {
  const { name, description, license } = JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'))
  writeFileSync(join(cwd, 'package.json'), JSON.stringify({ name, version: '0.0.0', description, license }))
  if (!isPublished(name, [])) npm(['publish', '--access', 'public'], { cwd })
  // It fails where it would have to ask for the second factor. The next command can ask.
  const trusted = succeeds('npm', ['trust', 'list', name, '--json'], onAnySystem)
  if (trusted?.includes(`"${repository}"`)) console.log(`${name} trusts ${repository} already.`)
  else npm(['trust', 'github', name, ...workflow, '--yes'], { cwd })
}
