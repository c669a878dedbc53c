// Runs one test file without ava: LIBEV_TEST_PLAIN=1 <runtime> run-plain.mjs watchers/timer.test.mjs
import { runAll } from './plain-runner.mjs'

await import(`../${process.argv[2]}`)
const { passed, failed, skipped } = await runAll()
console.log(`${passed} passed, ${failed} failed, ${skipped} skipped`)
process.exit(failed === 0 ? 0 : 1)
