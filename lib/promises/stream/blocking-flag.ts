// The non-blocking flag belongs to all who share an open file, such as the shell of our terminal.
import { perThread } from '../../runtime/per-thread.js'
import { native } from '../../runtime/native.js'

const { borrowed, giveAllBack } = perThread('blocking flags', () => {
  const borrowed = new Set<number>()
  return { borrowed, giveAllBack: (): void => borrowed.forEach(makeBlocking) }
})

function makeBlocking(fd: number): void {
  try {
    native.setNonBlocking(fd, false)
  } catch {
    // The program has closed it.
  }
}

/** Makes a blocking descriptor non-blocking, until `giveFlagBack` or the exit. */
export function borrowFlag(fd: number): void {
  native.setNonBlocking(fd, true)
  if (borrowed.size === 0) process.on('exit', giveAllBack)
  borrowed.add(fd)
}

/** Without `isStillOurs`, the number may be another file's by now, and is only forgotten. */
export function giveFlagBack(fd: number, isStillOurs: boolean): void {
  if (borrowed.delete(fd) && isStillOurs) makeBlocking(fd)
  if (borrowed.size === 0) process.off('exit', giveAllBack)
}
