import type { EvTimer } from '../../watchers/timer.js'
import { sharedLoop } from '../shared-loop.js'

/** Calls back once for each time that nothing has happened for a while. It holds no process. */
export class IdleTimer {
  readonly #onIdle: () => void
  #timer: EvTimer | undefined

  constructor(onIdle: () => void) {
    this.#onIdle = onIdle
  }

  /** 0 turns it off. */
  set(seconds: number): void {
    this.#timer?.stop()
    this.#timer = undefined
    if (seconds === 0) return
    const fire = (timer: EvTimer): void => {
      timer.stop()
      this.#onIdle()
    }
    this.#timer = sharedLoop().timer(seconds, seconds, fire).unref()
  }

  refresh(): void {
    this.#timer?.again()
  }
}
