// Starts a server, waits until it prints its address, sends it requests, and stops its whole tree.
// Install: npm install tsx
// Run: node --import tsx with-server.mts ['npm start']
import { type AsyncChild, spawn } from 'libev/promises'

/** Stands for your server. It logs each request. */
const SERVER = `
const server = require('node:http').createServer((request, response) => {
  console.log(request.url.padEnd(2000))
  response.end('ok')
})
server.listen(0, '127.0.0.1', () => console.log('Listening on http://127.0.0.1:' + server.address().port))`
const REQUESTS = 1000

async function addressOf(server: AsyncChild<string>): Promise<string> {
  for await (const event of server.iterator({ destroyOnReturn: false })) {
    if (event.type === 'exit') break
    const address = /http:\/\/\S+/.exec(event.data)?.[0]
    if (address) return address
    console.log(`[server] ${event.data}`)
  }
  throw new Error('The server has ended before it was ready.')
}

async function sendRequests(address: string, signal: AbortSignal): Promise<void> {
  for (let count = 0; count < REQUESTS; count++) {
    const response = await fetch(address, { signal })
    if (!response.ok) throw new Error(`The server has answered with ${response.status}.`)
    await response.arrayBuffer()
  }
  console.log(`${REQUESTS} requests were answered.`)
}

// Ctrl-C does not reach a tree by itself. The abort stops the server, which has 5 seconds to clean up.
const interruption = new AbortController()
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => interruption.abort())
const { signal } = interruption

const [command] = process.argv.slice(2)
const options = { lines: true, killTree: true, signal } as const
try {
  await using server = command
    ? spawn(command, { ...options, shell: true })
    : spawn(process.execPath, ['-e', SERVER], options)
  const address = await addressOf(server)
  // Nobody reads its log from here on, and a full pipe would make it wait. An abort is reported by `fetch`.
  server.wait().catch(() => {})
  await sendRequests(address, signal)
} catch (error) {
  if (!signal.aborted) throw error
  process.exitCode = 130
}
console.log('The server has stopped.')
