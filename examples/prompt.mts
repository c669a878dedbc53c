// Asks a question synchronously, and takes a default after a timeout. Ctrl-C ends it at once.
// Install: npm install tsx
// Run: node --import tsx prompt.mts [seconds]
import { read, write } from 'libev/sync'

/** `undefined` if time runs out, or the input ends. It reads byte by byte, to leave later lines to the next reader. */
function prompt(question: string, seconds: number): string | undefined {
  write(1, question)
  const deadline = performance.now() / 1000 + seconds
  const [byte, line] = [Buffer.alloc(1), [] as number[]]
  while (read(0, byte, { timeout: Math.max(deadline - performance.now() / 1000, 0) })) {
    if (byte[0] === 0x0a) return Buffer.from(line).toString().trim()
    line.push(byte[0]!)
  }
  return undefined
}

const answer = prompt('Deploy? [y/N] ', Number(process.argv[2] ?? 5))
write(1, answer === undefined ? '\nNo answer: not deploying.\n' : `You said "${answer}".\n`)
