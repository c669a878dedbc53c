// A server that reloads its configuration once the file is fully written, and on SIGTERM finishes its requests and exits.
// Install: npm install tsx
// Run: node --import tsx server.mts <config.json> [port]
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'

import { changes, signals, sleep } from 'libev/promises'

const [path = 'config.json', port = '8080'] = process.argv.slice(2)

function load(): { greeting: string } {
  const { greeting } = JSON.parse(readFileSync(path, 'utf8'))
  if (typeof greeting !== 'string') throw new Error('"greeting" must be a string')
  return { greeting }
}

// Both watch from here on, so nothing is missed while the server starts.
const stops = signals(['SIGTERM', 'SIGINT'], { ref: false })
const edits = changes(path, { quiet: 0.5 })
let config = load()

async function followEdits(): Promise<void> {
  for await (const _ of edits) {
    try {
      config = load()
      console.log('Reloaded.')
    } catch (error) {
      console.log(`Keeping the old configuration: ${(error as Error).message}`)
    }
  }
}

const server = createServer(async (request, response) => {
  const name = await text(request).catch(() => '')
  // A connection that is kept alive would hold the shutdown up.
  if (!server.listening) response.setHeader('connection', 'close')
  response.end(`${config.greeting}, ${name || 'world'}\n`)
})
await once(server.listen(Number(port), '127.0.0.1'), 'listening')
console.log(`Listening on port ${(server.address() as AddressInfo).port}.`)
void followEdits()

await stops.next()
// Under `npm start` one Ctrl-C can arrive twice. Only after that are the signals fatal again, to end a shutdown that hangs.
void sleep(0.5, { ref: false }).then(() => stops.return())
server.close()
console.log('Finishing the open requests.')
await Promise.all([once(server, 'close'), edits.return()])
console.log('Stopped.')
