// What this platform and runtime have. A test is skipped only for want of one of these, and its title then says which.
import { spawnSync } from 'node:child_process'
import {
  closeSync,
  existsSync,
  lstatSync,
  mkdtempSync,
  openSync,
  rmSync,
  rmdirSync,
  symlinkSync,
} from 'node:fs'
import { release, tmpdir, version } from 'node:os'

import { Ev } from 'libev'

/** The portable build makes macOS's choices, and so takes its way through the tests. */
export const isLinux = process.platform === 'linux' && !process.env.LIBEV_TEST_PORTABLE
export const isUnix = process.platform !== 'win32'
export const isNode = !process.versions.bun && !process.versions.deno
/** The sanitizer supplies the clock, so a loop does not ask the kernel about its steps. */
export const isSanitized = Boolean(process.env.LIBEV_TEST_SANITIZED)
/** Under qemu, Wine or a sanitizer, where times say little. */
export const isEmulated = Boolean(process.env.LIBEV_TEST_EMULATED) || isSanitized
/** Whether /proc tells the truth about a Node process. */
export const hasProc = isLinux && isNode && !process.env.LIBEV_TEST_EMULATED
/** It reports a fixed version of Linux, and newer ones their name too. */
const isGvisor = /gvisor|Sun Jan 10 15:06:54 PST 2016/.test(`${release()} ${version()}`)

const works = (program, ...args) => spawnSync(program, args).status === 0

function succeeds(action) {
  try {
    return action() !== false
  } catch {
    return false
  }
}

function canLink() {
  const folder = mkdtempSync(`${tmpdir()}/libev-`)
  const isLinked = succeeds(
    () => symlinkSync('target', `${folder}/link`) ?? lstatSync(`${folder}/link`).isSymbolicLink(),
  )
  rmSync(folder, { recursive: true })
  return isLinked
}

/** A `wrapper` for new namespaces, in which the program is root. */
export const inNamespaces = (...options) => [
  'unshare',
  ...(process.getuid?.() === 0 ? [] : ['--user', '--map-root-user']),
  ...options,
]

export const cgroupRoot = ['/sys/fs/cgroup', '/sys/fs/cgroup/unified'].find((path) =>
  existsSync(`${path}/cgroup.controllers`),
)

const hasPython = () => isUnix && works('python3', '-c', 'import pty')

const FEATURES = {
  Node: () => isNode,
  'cleanup of terminated Workers': () => !process.versions.deno,
  'native speed': () => !isEmulated,
  'real kernel': () => !process.env.LIBEV_TEST_EMULATED,
  'plain build': () => !isSanitized,
  root: () => process.getuid?.() === 0,
  Windows: () => !isUnix,
  'catchable kill()': () => isUnix,
  'real-time signals': () => isLinux,
  SIGCHLD: () => isUnix,
  'wait statuses': () => isUnix,
  ptrace: () => hasProc && hasPython(),
  '/proc': () => hasProc,
  'counts of context switches': () => hasProc && !isGvisor,
  'signal masks in /proc': () => hasProc && !isGvisor,
  'epoll entries in /proc': () => hasProc && !isGvisor,
  'events of the mount table': () => isLinux && !isGvisor,
  '/proc/sys/fs/inotify': () => existsSync('/proc/sys/fs/inotify'),
  '/proc/thread-self/children': () => hasProc && existsSync('/proc/thread-self/children'),
  epoll: () => isLinux,
  'epoll or kqueue': () => Ev.embeddableBackends() !== 0,
  inotify: () => isLinux,
  timerfd: () => isLinux,
  TFD_TIMER_CANCEL_ON_SET: () => isLinux && !isGvisor,
  'sleeps shorter than 1 ms': () => isLinux && !isGvisor,
  signalfd: () => isLinux,
  'resizable pipes': () => isLinux,
  '/proc/self/fdinfo': () => isLinux,
  'POLLHUP on FIFOs': () => isLinux,
  'dup2 for addons': () => isUnix,
  // Wine allows it.
  'renaming above an open folder': () => isUnix || isEmulated,
  POLLPRI: () => isLinux,
  "TCP's urgent data": () => isLinux && !isGvisor,
  zombies: () => process.platform === 'linux',
  FIFOs: () => isUnix,
  'Unix sockets': () => isUnix,
  ptys: hasPython,
  'serial ports of like-xnu.c': () => Boolean(process.env.LIBEV_TEST_PORTABLE),
  'hang-ups of ptys': () => isUnix && !isGvisor,
  'line editing on ptys': () => isUnix && !isGvisor,
  'prompt wake-ups': () => !isEmulated && !isGvisor && !/oversleep/.test(process.env.LD_PRELOAD ?? ''),
  'end of file on ptys': () => isUnix && !isGvisor,
  'controlling terminals': () => isUnix && !isGvisor,
  // Those for flushing, flow control and exclusive use, and the check of a setting.
  "all of a pty's ioctls": () => isUnix && !isGvisor,
  POLLRDHUP: () => isLinux && !isGvisor,
  'Unix datagram sockets': hasPython,
  'Linux message sockets': () => isLinux && hasPython(),
  'descriptors in net.Socket': () => isUnix && !process.versions.deno,
  'symbolic links': canLink,
  TUN: () => isLinux && hasPython() && succeeds(() => closeSync(openSync('/dev/net/tun', 'r+'))),
  'mount namespaces': () =>
    hasProc && works(...inNamespaces('--mount', 'mount', '-t', 'tmpfs', 'none', tmpdir())),
  'pid namespaces': () => hasProc && works(...inNamespaces('--pid', '--fork', '--mount-proc', 'true')),
  cgroups: () =>
    hasProc && cgroupRoot !== undefined && succeeds(() => rmdirSync(mkdtempSync(`${cgroupRoot}/libev-`))),
  'inotify limits of its own': () =>
    hasProc &&
    works('unshare', '--user', '--map-root-user', 'sh', '-c', 'echo 1 > /proc/sys/user/max_inotify_watches'),
  'C compiler for ELF': () => hasProc && works('cc', '--version'),
  // A sanitizer's own preloaded library hangs beside another.
  LD_PRELOAD: () => hasProc && !isSanitized && Boolean(process.report.getReport().header.glibcVersionRuntime),
  libfaketime: () => faketimeLibrary !== undefined,
}

export const faketimeLibrary = ['x86_64-linux-gnu', 'aarch64-linux-gnu', '../lib64', '.']
  .map((folder) => `/usr/lib/${folder}/faketime/libfaketimeMT.so.1`)
  .find(existsSync)

/** These depend on the backend. */
const OF_BACKENDS = {
  // kqueue has no end of a FIFO or a file, and refuses some terminals.
  'backend for every descriptor': (backend) => backend !== Ev.BACKEND_KQUEUE,
  // qemu's own select aborts on them.
  'select on high numbers': (backend) =>
    backend !== Ev.BACKEND_SELECT || !process.env.LIBEV_TEST_RUNTIME?.includes('qemu'),
}

const known = new Map()

/** The first of the features that is missing here, if one is. */
export function firstLacking(features, backend) {
  return features.find((name) => {
    if (name in OF_BACKENDS) return !OF_BACKENDS[name](backend)
    if (!known.has(name)) known.set(name, FEATURES[name]())
    return !known.get(name)
  })
}
