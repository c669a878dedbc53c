import timers from 'node:timers'

const { setTimeout, setInterval, clearTimeout } = timers

/** The runtime's timers, for the package's own chores. Taken at load, before fake ones replace them; no mock clock stops them. */
export const realTimers = { setTimeout, setInterval, clearTimeout }
