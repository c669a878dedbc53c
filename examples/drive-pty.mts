// Drives a program that insists on a terminal: waits for its prompt, types the answer, and reads the rest. Linux and macOS.
// Install: npm install tsx
// Run: node --import tsx drive-pty.mts [password]
import { spawn } from 'libev/promises'

/** Stands for `ssh` or `passwd`, which ask on /dev/tty. Without a terminal it would fail. */
const PROGRAM = `
stty -echo </dev/tty || exit 2
printf 'Password: ' >/dev/tty; read password </dev/tty
test "$password" = sesame || { echo Denied.; exit 1; }
echo "Welcome. Your window is $(stty size)."`

const child = spawn('sh', ['-c', PROGRAM], {
  pty: { columns: 100, rows: 30 },
  encoding: 'utf8',
  timeout: 30,
  killTree: true,
})

let unanswered = ''
for await (const event of child) {
  if (event.type === 'exit') process.exitCode = event.exitCode ?? 1
  else unanswered += event.data
  // A prompt may come in pieces.
  if (unanswered.endsWith('Password: ')) {
    unanswered = ''
    await child.write(`${process.argv[2] ?? 'sesame'}\n`)
  }
}
console.log(unanswered.trim())
