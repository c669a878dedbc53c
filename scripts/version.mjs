// `npm version` runs this once it has changed package.json and its lock file, and before it commits and tags.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { root, run } from './support/commands.mjs'

const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const cargo = join(root, 'Cargo.toml')
const line = /(?<=^\[workspace\.package\]\r?\nversion = ")[^"]+/m
writeFileSync(cargo, readFileSync(cargo, 'utf8').replace(line, version))

// The build brings Cargo.lock up to date, and napi-rs writes the version into the loader.
run(process.execPath, ['scripts/build.mjs'])
run('git', ['add', 'Cargo.toml', 'Cargo.lock', 'index.js', 'index.d.ts'])
