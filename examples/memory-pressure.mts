// Drops a cache when the kernel reports that tasks are stalling for memory. Linux only; before 6.5 it needs root.
// Install: npm install tsx
// Run: node --import tsx memory-pressure.mts [pressure file, such as a cgroup's memory.pressure]
import { openSync, writeSync } from 'node:fs'

import { urgent } from 'libev/promises'

const cache = new Map<string, Buffer>([['example', Buffer.alloc(1 << 20)]])

const fd = openSync(process.argv[2] ?? '/proc/pressure/memory', 'r+')
// A stall of 0.15 s within any 2 s, in microseconds. The trigger lasts as long as the descriptor.
writeSync(fd, 'some 150000 2000000\0')
console.log('watching')

for (;;) {
  await urgent(fd)
  console.log(`pressure: dropping ${cache.size} cached entries`)
  cache.clear()
}
