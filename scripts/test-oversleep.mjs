// Runs the ava tests while every thread often wakes 200 ms late, on Linux. Further arguments go to ava.
import { runTool } from './support/commands.mjs'
import { preloadable } from './support/preload.mjs'

// The tests mostly sleep here, so many files can run at once.
runTool('ava', 'ava', ['--no-serial', '--concurrency', '8', '--timeout', '15m', ...process.argv.slice(2)], {
  env: { ...process.env, LD_PRELOAD: preloadable('oversleep') },
})
