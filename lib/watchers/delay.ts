import { Attachment } from '../core/attachment.js'
import { LoopCore } from '../core/loop-core.js'
import { placed } from './placement.js'
import { EvTimer } from './timer.js'

/**
 * Calls back after `seconds` and a whole turn of the runtime's loop, or at once if no descriptor is left for that.
 * It does not keep the process alive, and fake timers have no say in it.
 */
export function afterDelay(seconds: number, callback: () => void): void {
  let core: LoopCore | undefined
  const timer = (then: () => void): unknown =>
    placed({ core: core! }, EvTimer, [seconds / 2, 0, then]).unref()
  const end = (): void => {
    core?.close()
    callback()
  }
  try {
    core = new LoopCore({}, 0, false)
    new Attachment(core).attach()
    // In two halves: after a long block, one timer could fire before the runtime has polled.
    timer(() => timer(end))
  } catch {
    end()
  }
}
