// Steps of the wall clock, which libfaketime makes for one process.
import { writeFileSync } from 'node:fs'

import { faketimeLibrary } from './features.mjs'
import { temporaryFolder } from './fixtures.mjs'

/** A program with this environment has its clock off by what `file` says, such as "-2s". */
export function fakeClock(t) {
  const file = `${temporaryFolder(t)}/faketime`
  writeFileSync(file, '+0')
  const env = {
    LD_PRELOAD: faketimeLibrary,
    FAKETIME_TIMESTAMP_FILE: file,
    FAKETIME_NO_CACHE: '1',
    FAKETIME_DONT_FAKE_MONOTONIC: '1',
  }
  return { file, env }
}
