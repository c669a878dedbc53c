// Takes a fresh clone to a built package. It needs nothing installed from npm, so it is JavaScript with checked types.
import { copyFileSync, existsSync, readFileSync, rmSync, statSync } from 'node:fs'

import { fail, npm, root, runTool, succeeds } from './support/commands.mjs'
import { removeUnreachableDeclarations } from './support/declarations.mjs'

const RUST = /rust-version = "(\d+\.\d+)"/.exec(readFileSync(`${root}/Cargo.toml`, 'utf8'))?.[1] ?? ''

/** @returns {void} */
function checkPrerequisites() {
  if (Number.parseInt(process.versions.node) < 20) {
    fail(`Node 20 or newer is needed, and this is ${process.version}. Get it from https://nodejs.org`)
  }
  const rust = /\d+\.\d+/.exec(succeeds('cargo', ['--version']) ?? '')?.[0]
  if (rust === undefined || rust.localeCompare(RUST, 'en', { numeric: true }) < 0) {
    fail(
      `Rust ${RUST} or newer is needed, and ${rust ?? 'none'} was found. Install it from https://rustup.rs`,
    )
  }
  // On Windows, Rust finds Visual Studio's compiler by itself, and says what to install if there is none.
  const [compiler = 'cc'] = (process.env.CC || 'cc').split(' ')
  if (process.platform !== 'win32' && succeeds(compiler, ['--version']) === undefined) {
    fail(
      `A C compiler is needed, and "${compiler}" was not found. Install one with "apt-get install build-essential", ` +
        '"dnf install gcc", "apk add build-base" or "xcode-select --install".',
    )
  }
}

/** @returns {void} */
function installPackages() {
  const installed = `${root}/node_modules/.package-lock.json`
  const lock = `${root}/package-lock.json`
  // As `prepare`, this runs at the end of an installation.
  if (process.env.npm_lifecycle_event === 'prepare' && existsSync(`${root}/node_modules/@napi-rs/cli`)) return
  if (existsSync(installed) && statSync(installed).mtimeMs >= statSync(lock).mtimeMs) return
  npm(['ci', '--ignore-scripts', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error'])
}

checkPrerequisites()
installPackages()
runTool('@napi-rs/cli', 'napi', ['build', '--platform', '--release', ...process.argv.slice(2)])
copyFileSync(`${root}/.cache/LICENSE.libev`, `${root}/LICENSE.libev`)
rmSync(`${root}/dist`, { recursive: true, force: true })
runTool('typescript', 'tsc', [])
removeUnreachableDeclarations()
runTool('rolldown', 'rolldown', ['--config'], { stdio: ['ignore', 'ignore', 'inherit'] })
