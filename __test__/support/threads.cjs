// CommonJS, so that the programs that tests start can require it too.
const { existsSync, readFileSync, readdirSync } = require('node:fs')

/** That file of each of this process's threads, in /proc. */
exports.readThreads = function readThreads(name) {
  const folders = readdirSync('/proc/self/task').map((task) => `/proc/self/task/${task}`)
  try {
    return folders.map((folder) => readFileSync(`${folder}/${name}`, 'utf8'))
  } catch (error) {
    // One has ended since the listing, and its children are another's now.
    if (error.code === 'ESRCH' || !folders.every((folder) => existsSync(folder))) return readThreads(name)
    throw error
  }
}
