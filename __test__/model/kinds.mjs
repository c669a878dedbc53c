// For each kind of watcher, settings that a number picks. `fires`: it may fire without being fed.
// `due`: it must fire in the next iteration. `expires`: it may stop by itself. `refusal`: why it cannot start.
import { Ev } from 'libev'

import { isLinux, isUnix } from '../support/features.mjs'

const SIGNALS = isUnix ? ['SIGUSR2', 'SIGHUP'] : ['SIGBREAK', 'SIGHUP']
export const pick = (choices, number) => choices[number % choices.length]
export const signalFor = (number) => pick(SIGNALS, number)

function embedRefusal(world, outer, inner) {
  const links = world.watchers.filter((it) => it.active && it.settings.inner)
  const reaches = (from, to) =>
    from === to || links.some((it) => it.home === from && reaches(it.settings.inner, to))
  if (inner.closed) return 'ERR_EV_LOOP_CLOSED'
  if (reaches(inner, outer)) return 'ERR_EV_INVALID_STATE'
  return inner.backend & Ev.embeddableBackends() ? undefined : 'ERR_EV_UNSUPPORTED'
}

const hook = (due) => () => ({ args: [], fires: true, due })

export const KINDS = {
  io(world, number) {
    const socket = pick(world.sockets, number >> 1)
    const fires = number % 2 === 0
    const urgent = isLinux && number % 16 > 11 ? Ev.URGENT : 0
    return { args: [socket.fds[0], urgent | (fires ? Ev.WRITE : Ev.READ)], socket, fires, due: fires }
  },
  timer: (_, number) =>
    pick(
      [
        { args: [1e6, 0] },
        { args: [1e6, 1e6] },
        { args: [-1, 0], fires: true, due: true, expires: true },
        { args: [-1, 1e6], fires: true },
        { args: [1e-5, 1e-5], fires: true },
      ],
      number,
    ),
  periodic: (world, number) =>
    pick(
      [
        { args: [4e9, 0, null] },
        { args: [0, 0, () => 4e9] },
        { args: [5, 0, null], fires: true, due: true, expires: true },
        { args: [0, 1e-4, null], fires: true },
        { args: [0, 0, (watcher, now) => world.meddle(watcher) + now], fires: true },
      ],
      number,
    ),
  signal: (_, number) => ({ args: [signalFor(number)], fires: true }),
  child: (world, number) =>
    pick(
      [
        { args: [process.pid, false] },
        { args: [world.exitedChild, false], fires: true },
        { args: [isUnix ? 0 : process.pid, isUnix], fires: isUnix },
      ],
      number,
    ),
  stat: (world, number) =>
    pick(
      [{ args: [`${world.folder}/missing/file`, 0] }, { args: [`${world.folder}/file`, 0.01], fires: true }],
      number,
    ),
  embed(world, number) {
    const inner = pick(world.loops, number)
    return { args: [inner.loop], inner, fires: true, refusal: (home) => embedRefusal(world, home, inner) }
  },
  idle: hook(false),
  prepare: hook(true),
  check: hook(true),
  fork: hook(false),
  async: hook(false),
}
