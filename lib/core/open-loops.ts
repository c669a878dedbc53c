// What must outlive a copy of the package to look after its loops. It knows them by id, so that they can be collected.
import { perThread } from '../runtime/per-thread.js'
import { native } from '../runtime/native.js'

const NEVER_RAN =
  'The process is exiting with watchers on the default loop, which never ran. ' +
  'Call Ev.run() to block until they are done, or Ev.attach() to let Node drive them.'

class OpenLoops {
  readonly #unreachable = new FinalizationRegistry<number>((id) => {
    this.#close(id)
    this.onCollected?.(id)
  })
  readonly #unstartedDefaults = new Set<number>()
  /** Hears of each loop that was collected, whose watchers went without a word. */
  onCollected: ((id: number) => void) | undefined

  add(owner: object, id: number, isDefault: boolean): void {
    this.#unreachable.register(owner, id, owner)
    if (isDefault && this.#unstartedDefaults.add(id).size === 1) process.on('beforeExit', this.#beforeExit)
  }

  noteStart(id: number): void {
    if (this.#unstartedDefaults.delete(id) && this.#unstartedDefaults.size === 0)
      process.off('beforeExit', this.#beforeExit)
  }

  close(owner: object, id: number): void {
    this.#close(id)
    this.#unreachable.unregister(owner)
  }

  #close(id: number): void {
    native.loopClose(id)
    this.noteStart(id)
  }

  readonly #beforeExit = async (): Promise<void> => {
    // After the program's own listeners, one of which may run the loop.
    await Promise.resolve()
    const forgotten = [...this.#unstartedDefaults].filter((id) => native.loopIsAlive(id))
    forgotten.forEach((id) => this.noteStart(id))
    if (forgotten.length > 0) process.emitWarning(NEVER_RAN, { code: 'EV_LOOP_NEVER_RAN' })
  }
}

export const openLoops: OpenLoops = perThread('open loops', () => new OpenLoops())
