// Drives a C library's own socket: prints PostgreSQL's notifications through libpq, and reconnects. Linux and macOS.
// Install: npm install tsx koffi
// Run: node --import tsx c-library.mts <connection string> [channel]
import koffi from 'koffi'
import { Ev, EvIo, EvTimer } from 'libev'

const [settings = '', channel = 'events'] = process.argv.slice(2)

const libpq = koffi.load(process.platform === 'darwin' ? 'libpq.5.dylib' : 'libpq.so.5')
const Notification = koffi.struct({ channel: 'const char *', pid: 'int', payload: 'const char *' })
const PQconnectStart = libpq.func('void *PQconnectStart(const char *)')
const PQconnectPoll = libpq.func('int PQconnectPoll(void *)')
const PQsocket = libpq.func('int PQsocket(void *)')
const PQsendQuery = libpq.func('int PQsendQuery(void *, const char *)')
const PQconsumeInput = libpq.func('int PQconsumeInput(void *)')
const PQisBusy = libpq.func('int PQisBusy(void *)')
const PQgetResult = libpq.func('void *PQgetResult(void *)')
const PQclear = libpq.func('void PQclear(void *)')
const PQnotifies = libpq.func('void *PQnotifies(void *)')
const PQfreemem = libpq.func('void PQfreemem(void *)')
const PQerrorMessage = libpq.func('const char *PQerrorMessage(void *)')
const PQfinish = libpq.func('void PQfinish(void *)')
const [POLLING_FAILED, POLLING_READING, POLLING_OK] = [0, 1, 3]

let connection: unknown
let isListening = false

/**
 * Any call may have the library close its socket and open another, often with the same number. So the watcher
 * is stopped before each step, and the next one asks for the number anew.
 */
function when(events: number, step: () => void): void {
  const fd: number = PQsocket(connection)
  if (fd < 0) return reconnect()
  new EvIo(fd, events, (watcher) => {
    watcher.stop()
    step()
  })
}

function connect(): void {
  connection = PQconnectStart(settings)
  isListening = false
  when(Ev.WRITE, goOnConnecting)
}

function goOnConnecting(): void {
  const state: number = PQconnectPoll(connection)
  if (state === POLLING_FAILED) reconnect()
  else if (state !== POLLING_OK) when(state === POLLING_READING ? Ev.READ : Ev.WRITE, goOnConnecting)
  else if (PQsendQuery(connection, `LISTEN "${channel.replaceAll('"', '""')}"`)) when(Ev.READ, receive)
  else reconnect()
}

function receive(): void {
  if (!PQconsumeInput(connection)) return reconnect()
  while (!isListening && !PQisBusy(connection)) {
    const result: unknown = PQgetResult(connection)
    PQclear(result)
    isListening = result === null
    if (isListening) console.log(`listening on descriptor ${PQsocket(connection)}`)
  }
  for (let next: unknown; (next = PQnotifies(connection)); PQfreemem(next))
    console.log(`got: ${koffi.decode(next, Notification).payload}`)
  when(Ev.READ, receive)
}

function reconnect(): void {
  console.log(`lost: ${PQerrorMessage(connection).split('\n')[0]}`)
  PQfinish(connection)
  new EvTimer(0.5, 0, connect).start()
}

Ev.attach()
new EvTimer(0.01, 0, connect).start()
