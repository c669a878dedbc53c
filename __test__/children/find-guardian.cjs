// CommonJS, so that the programs that tests start can require it.
const { readFileSync, readdirSync, readlinkSync } = require('node:fs')

/** A process or a descriptor may go away between the listing and the look. */
function attempt(read) {
  try {
    return read()
  } catch {
    return undefined
  }
}

/** This process's guardian, and no other's: its `pid`, and the `fd` on which we write to it. */
exports.findGuardian = () => {
  const ours = new Map(
    readdirSync('/proc/self/fd').map((fd) => [
      attempt(() => readlinkSync(`/proc/self/fd/${fd}`)),
      Number(fd),
    ]),
  )
  for (const pid of readdirSync('/proc')) {
    if (!attempt(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8'))?.endsWith('\0libev-guardian\0')) continue
    const pipe = attempt(() => readlinkSync(`/proc/${pid}/fd/3`))
    if (pipe && ours.has(pipe)) return { pid: Number(pid), fd: ours.get(pipe) }
  }
  throw new Error('This process has no guardian')
}
