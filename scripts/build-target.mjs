// Builds the binaries of the named platforms into npm/. Usage: node scripts/build-target.mjs linux-arm64-gnu
import { buildBinary } from './support/cross.mjs'
import { targetNamed } from './support/targets.mjs'

for (const name of process.argv.slice(2)) buildBinary(targetNamed(name))
