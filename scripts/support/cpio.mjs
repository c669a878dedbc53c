// The archive format that Linux takes as its first file system.
import { readFileSync } from 'node:fs'
import { dirname } from 'node:path/posix'

/** @type {(name: string, mode: number, content: Buffer) => Buffer[]} */
const entry = (name, mode, content) => {
  const fields = [0, mode, 0, 0, 1, 0, content.length, 0, 0, 0, 0, name.length + 1, 0]
  const head = Buffer.from(
    `070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}${name}\0`,
  )
  return [head, content].flatMap((part) => [part, Buffer.alloc(-part.length & 3)])
}

/** From absolute paths in the archive to files here, or to their contents. All are executable.
 * @type {(files: Record<string, string | Buffer>) => Buffer} */
export const cpio = (files) => {
  /** @type {Set<string>} */
  const folders = new Set()
  for (let path of Object.keys(files)) while ((path = dirname(path)) !== '/') folders.add(path)
  return Buffer.concat([
    ...[...folders].sort().flatMap((folder) => entry(folder.slice(1), 0o40755, Buffer.alloc(0))),
    ...Object.entries(files).flatMap(([path, source]) =>
      entry(path.slice(1), 0o100755, typeof source === 'string' ? readFileSync(source) : source),
    ),
    ...entry('TRAILER!!!', 0, Buffer.alloc(0)),
  ])
}
