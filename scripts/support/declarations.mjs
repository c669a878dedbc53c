// tsc writes a declaration file for each module of lib/, and users can reach only some of them.
import { readFileSync, readdirSync, rmSync, statSync } from 'node:fs'
import { join, resolve } from 'node:path'

import { fail, root, succeeds, toolPath } from './commands.mjs'

/** The files that tsc reads for a program that imports every entry point.
 * @type {() => Set<string>} */
const reachableFiles = () => {
  /** @type {{ exports: Record<string, { types?: string }> }} */
  const { exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  const entries = Object.values(exports).flatMap(({ types }) => types ?? [])
  const args = [toolPath('typescript', 'tsc'), '--ignoreConfig', '--listFilesOnly', '--module', 'node16']
  const list = succeeds(process.execPath, [...args, ...entries]) ?? fail('tsc cannot list the declarations.')
  return new Set(list.split(/\r?\n/).map((path) => resolve(root, path)))
}

/** @type {(folder: string, kept: Set<string>) => void} */
const prune = (folder, kept) => {
  for (const name of readdirSync(folder)) {
    const path = join(folder, name)
    if (statSync(path).isDirectory()) prune(path, kept)
    else if (name.endsWith('.d.ts') && !kept.has(path)) rmSync(path)
  }
  if (readdirSync(folder).length === 0) rmSync(folder, { recursive: true })
}

/** @type {() => void} */
export const removeUnreachableDeclarations = () => prune(join(root, 'dist'), reachableFiles())
