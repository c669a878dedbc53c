// For an ES module, Electron runs Node's loop before it has finished starting up.
import { setTimeout } from 'node:timers/promises'

await import('./main.cjs')
await setTimeout(50)
