// These set the clock and suspend the machine, so they run only in the guest of `npm run test:kernel`.
import { readFileSync } from 'node:fs'

if (!readFileSync('/proc/cmdline', 'utf8').includes('libev_test_guest'))
  throw new Error('This is not the guest.')

// The clock's come last: the devices need not outlive a suspend.
for (const name of ['serial', 'devices', 'events', 'children', 'clock']) await import(`./${name}.mjs`)
