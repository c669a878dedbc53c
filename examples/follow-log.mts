// Prints what is added to a log, across rotation and truncation, like `tail -F`. The path may be a link.
// Install: npm install tsx
// Run: node --import tsx follow-log.mts <path>
import { closeSync, fstatSync, openSync, readSync } from 'node:fs'

import { Ev, EvStat, EvTimer } from 'libev'

const path = process.argv[2] ?? 'app.log'

/** A writer keeps to the rotated file until it reopens. That file is read until it has been quiet for this long. */
const ROTATED_IDLE_LIMIT = 3600
const ROTATED_POLL_INTERVAL = 0.25

interface Log {
  fd: number
  id: string
  position: number
  lastGrew: number
}

/** Oldest first. All but the one that the path leads to have been rotated away. */
const logs = new Set<Log>()
let current: Log | undefined

function openCurrent(): Log | undefined {
  let fd: number
  try {
    fd = openSync(path, 'r')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw error
  }
  const { dev, ino } = fstatSync(fd, { bigint: true })
  const id = `${dev}:${ino}`
  const known = [...logs].find((log) => log.id === id)
  if (known) closeSync(fd)
  return known ?? { fd, id, position: 0, lastGrew: Ev.now() }
}

function printNewText(log: Log, size: number): void {
  if (size < log.position) log.position = 0
  while (log.position < size) {
    const buffer = Buffer.allocUnsafe(Math.min(size - log.position, 65536))
    const length = readSync(log.fd, buffer, { position: log.position })
    if (length === 0) return
    log.position += length
    log.lastGrew = Ev.now()
    process.stdout.write(buffer.subarray(0, length))
  }
}

function catchUp(): void {
  if (current) current.lastGrew = Ev.now()
  current = openCurrent()
  if (current) logs.add(current)
  // The newest is measured first, so that every line which came before its own is printed before them.
  const measured = [...logs].reverse().map((log) => ({ log, stats: fstatSync(log.fd) }))
  for (const { log, stats } of measured.reverse()) {
    printNewText(log, stats.size)
    const isOver = stats.nlink === 0 || Ev.now() - log.lastGrew > ROTATED_IDLE_LIMIT
    if (log !== current && isOver && logs.delete(log)) closeSync(log.fd)
  }
  if (logs.size > (current ? 1 : 0)) rotated.start()
  else rotated.stop()
}

// A rotated file has no path that we know of, so it is looked at now and then.
const rotated = EvTimer.createStopped(ROTATED_POLL_INTERVAL, ROTATED_POLL_INTERVAL, catchUp)

// Watching begins before the first read, so nothing can slip in between.
new EvStat(path, 0, catchUp).followLinks = true
catchUp()
Ev.attach()
