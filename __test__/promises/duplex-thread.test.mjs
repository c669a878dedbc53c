// The same suite, with the shared loop waiting on a thread.
process.env.LIBEV_WAIT = 'thread'
await import('./duplex.test.mjs')
