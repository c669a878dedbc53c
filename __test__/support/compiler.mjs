import { spawnSync } from 'node:child_process'

import { root, toolPath } from '../../scripts/support/commands.mjs'

/** What a strict consumer's compiler says of these files, and of the declarations that they use. */
export function typeErrors(files, cwd = root) {
  const options = [
    '--ignoreConfig',
    '--noEmit',
    '--strict',
    '--exactOptionalPropertyTypes',
    '--module',
    'node16',
    '--target',
    'es2022',
  ]
  const types = [
    '--lib',
    'es2022,esnext.disposable',
    '--types',
    'node',
    '--typeRoots',
    `${root}/node_modules/@types`,
  ]
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [toolPath('typescript', 'tsc'), ...options, ...types, ...files],
    { cwd },
  )
  return status === 0 ? '' : `${status}: ${stdout}${stderr}`
}
