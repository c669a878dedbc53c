import { createRequire } from 'node:module'
import { pathToFileURL } from 'node:url'

/** Loads a package of benchmark/peers. */
export async function importPeer<Exports>(name: string): Promise<Exports> {
  const path = createRequire(`${process.cwd()}/benchmark/peers/`).resolve(name)
  return (await import(pathToFileURL(path).href)) as Exports
}
