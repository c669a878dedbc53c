// The platforms that have a package in npm/.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'

import { root } from './commands.mjs'

/**
 * @typedef {object} Target
 * @property {string} name Its folder in npm/.
 * @property {string} triple
 * @property {string} library What cargo calls the result.
 */

/** @type {(name: string, triple: string) => Target} */
const target = (name, triple) => ({
  name,
  triple,
  library: name.startsWith('win32')
    ? 'libev_node.dll'
    : `liblibev_node.${name.startsWith('darwin') ? 'dylib' : 'so'}`,
})

export const TARGETS = [
  target('linux-x64-gnu', 'x86_64-unknown-linux-gnu'),
  target('linux-x64-musl', 'x86_64-unknown-linux-musl'),
  target('linux-arm64-gnu', 'aarch64-unknown-linux-gnu'),
  target('linux-arm64-musl', 'aarch64-unknown-linux-musl'),
  target('linux-arm-gnueabihf', 'armv7-unknown-linux-gnueabihf'),
  target('darwin-x64', 'x86_64-apple-darwin'),
  target('darwin-arm64', 'aarch64-apple-darwin'),
  target('win32-x64-msvc', 'x86_64-pc-windows-msvc'),
  target('win32-arm64-msvc', 'aarch64-pc-windows-msvc'),
]

/** A Linux build that makes macOS's choices. It is only for tests. */
export const PORTABLE = target('portable', 'x86_64-unknown-linux-gnu')

/** @type {(name: string) => Target} */
export const targetNamed = (name) => {
  const found = TARGETS.find((it) => it.name === name)
  if (!found)
    throw new Error(`No target is called "${name}". There are: ${TARGETS.map((it) => it.name).join(', ')}`)
  return found
}

/** @type {() => Target} */
export const hostTarget = () => {
  const { header } = /** @type {{ header: { glibcVersionRuntime?: string } }} */ (process.report.getReport())
  const isMusl = process.platform === 'linux' && !header.glibcVersionRuntime
  const prefix = `${process.platform}-${process.arch}${isMusl ? '-musl' : ''}`
  return targetNamed(
    TARGETS.find(({ name }) => name === prefix || name.startsWith(`${prefix}-`))?.name ?? prefix,
  )
}

/** MSVC needs Microsoft's SDK, and so a Windows machine. Elsewhere MinGW makes the binary for x64, which loads just as well.
 * @type {(target: Target) => boolean} */
export const canBuild = ({ name }) =>
  name === 'win32-x64-msvc' || name.endsWith('msvc') === (process.platform === 'win32')

/** Where `npm run package` puts a platform's package, or without one the main package.
 * @type {(name?: string) => string} */
export const tarballPath = (name) => {
  const { version } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  return join(root, 'release', `libev-${name ? `${name}-` : ''}${version}.tgz`)
}
