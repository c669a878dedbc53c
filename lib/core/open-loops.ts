// What must outlive a copy of the package to close its loops. It holds none of them, so that they can be collected.
import type { LoopId } from '../../index.js'
import { native } from '../runtime/native.js'
import { perThread } from '../runtime/per-thread.js'

/** A loop holds its list, and empties it as it closes: a `WeakRef` to the loop would keep that until the job ends. */
export interface WatcherList {
  activeWatchers: (() => object[]) | undefined
}

class OpenLoops {
  readonly #unreachable = new FinalizationRegistry<LoopId>((id) => {
    this.#close(id)
    this.onCollected?.(id)
  })
  /** Of all loops but the package's own. */
  readonly #watcherLists = new Map<LoopId, WeakRef<WatcherList>>()
  /** Hears of each loop that was collected, whose watchers went without a word. */
  onCollected: ((id: LoopId) => void) | undefined
  /** Hears of each loop that is gone, in whatever way. */
  onClosed: ((id: LoopId) => void) | undefined

  add(owner: object, id: LoopId, watcherList: WatcherList | undefined): void {
    this.#unreachable.register(owner, id, owner)
    if (watcherList) this.#watcherLists.set(id, new WeakRef(watcherList))
  }

  close(owner: object, id: LoopId): void {
    this.#close(id)
    this.#unreachable.unregister(owner)
  }

  activeWatchers(ids: Iterable<LoopId> = this.#watcherLists.keys()): object[] {
    return [...ids].flatMap((id) => this.#watcherLists.get(id)?.deref()?.activeWatchers?.() ?? [])
  }

  #close(id: LoopId): void {
    native.loopClose(id)
    this.#watcherLists.delete(id)
    this.onClosed?.(id)
  }
}

export const openLoops: OpenLoops = perThread('open loops', () => new OpenLoops())
