// Drives a program that insists on a terminal: waits for its prompt, types the answer, and reads the rest. Linux and macOS.
// Install: npm install tsx
// Run: node --import tsx drive-pty.mts [password]
import { spawn } from 'node:child_process'

import { closeFd, openPty, setTerminal } from 'libev'
import { createFdStream, exited } from 'libev/promises'

/** Stands for `ssh` or `passwd`. Through a pipe, its `stty` would fail. */
const PROGRAM = `
stty -echo || exit 2
printf 'Password: '; read password
test "$password" = sesame || { echo Denied.; exit 1; }
echo "Welcome. Your window is $(stty size)."`

const [controller, terminal] = openPty()
setTerminal(terminal, { columns: 100, rows: 30 })
const child = spawn('sh', ['-c', PROGRAM], { stdio: [terminal, terminal, terminal] })
const exit = exited(child)
// While we hold the terminal too, the program's end would not end its output.
closeFd(terminal)

const screen = createFdStream(controller, { encoding: 'utf8' })
screen.setTimeout(30_000, () => screen.destroy(new Error('The program has gone quiet.')))

let unanswered = ''
for await (const text of screen) {
  // A prompt may come in pieces.
  if (!(unanswered += text).endsWith('Password: ')) continue
  screen.write(`${process.argv[2] ?? 'sesame'}\n`)
  unanswered = ''
}
console.log(unanswered.trim())
process.exitCode = (await exit).exitCode ?? 1
