// One byte goes back and forth on each active socket pair. Prints microseconds a hop.
// Usage: sockets <blocking | attached | thread | net.Socket | epoll> <pairs> <active> [select]
import { readSync, writeSync } from 'node:fs'
import { createRequire } from 'node:module'
import { Socket, type SocketConstructorOpts } from 'node:net'

import { Ev, EvIo, socketpair, tryRead, tryWrite } from 'libev'

import { contender, elapsed, finish, settings } from './measure.mjs'

interface EpollPackage {
  Epoll: {
    EPOLLIN: number
    new (callback: (error: unknown, fd: number) => void): { add(fd: number, events: number): void }
  }
}

const [pairs = 1, active = 1] = settings.map(Number)
const usesSelect = settings[2] === 'select'
// Fewer where each takes long.
const HOPS = usesSelect ? Math.round(3e6 / (pairs + 50)) : contender === 'epoll' ? 60_000 : 300_000
const WARM_UP = Math.round(HOPS / 6)
if (usesSelect) process.env.LIBEV_FLAGS = `${Ev.BACKEND_SELECT}`
const byte = Buffer.alloc(1)
let [hops, began] = [0, 0]

function countHop(): void {
  if (++hops === WARM_UP) began = elapsed()
  if (hops === WARM_UP + HOPS) finish((elapsed() - began) / 1000 / HOPS)
}

function relay(fd: number): void {
  tryRead(fd, byte)
  tryWrite(fd, byte)
  countHop()
}

function relayWithFs(fd: number): void {
  readSync(fd, byte, 0, 1, null)
  writeSync(fd, byte, 0, 1)
  countHop()
}

function watcher(): (fd: number) => void {
  if (contender === 'epoll') {
    const { Epoll } = createRequire(`${process.cwd()}/benchmark/peers/`)('epoll') as EpollPackage
    const poller = new Epoll((_, fd) => relayWithFs(fd))
    return (fd) => poller.add(fd, Epoll.EPOLLIN)
  }
  if (contender === 'net.Socket') {
    return (fd) => {
      // `onread` spares the stream machinery and an allocation for each read.
      const callback = (): boolean => {
        socket.write(byte)
        countHop()
        return true
      }
      const socket = new Socket({
        fd,
        onread: { buffer: Buffer.alloc(1024), callback },
      } as SocketConstructorOpts)
    }
  }
  const onReadable = (io: EvIo): void => relay(io.fd)
  return (fd) => new EvIo(fd, Ev.READ, onReadable)
}

const watch = watcher()
for (let pair = 0; pair < pairs; pair++) {
  const fds = socketpair()
  fds.forEach((fd) => watch(fd))
  if (pair % (pairs / active) === 0) writeSync(fds[0], byte)
}
if (contender === 'thread') process.env.LIBEV_WAIT = 'thread'
if (contender === 'attached' || contender === 'thread') Ev.attach()
if (contender === 'blocking') Ev.run()
