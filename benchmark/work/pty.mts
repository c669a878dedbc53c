// Usage: pty <libev | node-pty>
// Reads a flood of lines from a pty, as text. Prints microseconds for a KiB.
import { spawn } from 'libev/promises'

import { contender, elapsed, finish } from './measure.mjs'
import { importPeer } from './peer.mjs'

interface NodePty {
  spawn(command: string, args: string[]): { onData(listener: (text: string) => void): void; kill(): void }
}

const KIBIBYTES = 64 * 1024
const args = ['a line of sixty characters, as a compiler or a test prints it']
const peer = contender === 'node-pty' ? await importPeer<NodePty>('node-pty') : undefined

let length = 0
const began = elapsed()
if (peer) {
  const child = peer.spawn('yes', args)
  await new Promise<void>((resolve) => {
    child.onData((text) => {
      length += text.length
      if (length >= KIBIBYTES * 1024) resolve()
    })
  })
  child.kill()
} else {
  for await (const event of spawn('yes', args, { pty: true, encoding: 'utf8' })) {
    if (event.type === 'stdout') length += event.data.length
    if (length >= KIBIBYTES * 1024) break
  }
}
finish((elapsed() - began) / KIBIBYTES / 1e3)
