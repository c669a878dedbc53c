// Runs a command as a CI step: streams its output as it comes, says when it falls silent, and kills it after a limit.
// Install: npm install tsx
// Run: node --import tsx ci-step.mts <seconds> <command> [arguments]
import { spawn, write } from 'libev/sync'

const [limit = '600', command = 'true', ...args] = process.argv.slice(2)
const SILENCE = 30

using child = spawn(command, args, {
  stdio: ['ignore', 'pipe', 'pipe'],
  timeout: Number(limit),
  killSignal: 'SIGKILL',
})

for (let step; !(step = child.next({ timeout: SILENCE })).done;) {
  const event = step.value
  if (event.type === 'timeout') write(2, `${command} has been silent for ${SILENCE} s\n`)
  else if (event.type !== 'exit') write(event.type === 'stdout' ? 1 : 2, event.data)
  else {
    write(1, `${command} ended with ${event.signalCode ?? event.exitCode}\n`)
    process.exitCode = event.exitCode ?? 1
  }
}
