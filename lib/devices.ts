import { registerOpened } from './descriptors.js'
import { native } from './runtime/native.js'
import * as validate from './support/validate.js'
import { type Path, absolutePath } from './watchers/stat.js'

/**
 * Opens a pty, non-blocking, close-on-exec and in UTF-8 mode. A program gets the terminal, and you talk to it through
 * the controller. Close both with `closeFd`.
 *
 * @example
 * ```ts
 * import { spawn } from 'node:child_process'
 * import { text } from 'node:stream/consumers'
 * import { closeFd, openPty } from 'libev'
 * import { createFdStream } from 'libev/promises'
 *
 * const [controller, terminal] = openPty()
 * spawn('sh', ['-c', 'test -t 1 && printf "on a terminal"'], { stdio: [terminal, terminal, terminal] })
 * closeFd(terminal)
 * console.log(await text(createFdStream(controller)))
 * // Prints: on a terminal
 * ```
 */
export function openPty(): [controller: number, terminal: number] {
  return registerOpened(native.openPty())
}

/**
 * Makes a FIFO. The umask applies to `mode`.
 *
 * @example
 * ```ts
 * import { statSync } from 'node:fs'
 * import { mkfifo } from 'libev'
 *
 * mkfifo('commands', 0o600)
 * console.log(statSync('commands').isFIFO())
 * // Prints: true
 * ```
 */
export function mkfifo(path: Path, mode: number = 0o666): void {
  const absolute = absolutePath(path)
  validate.integer('mode', mode, 0, 0o7777)
  try {
    native.makeFifo(absolute, mode)
  } catch (error) {
    throw Object.assign(error as Error, {
      path: typeof path === 'string' ? path : `${Buffer.from(absolute)}`,
    })
  }
}
