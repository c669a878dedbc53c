// The `process.on` listeners of one signal, and the placeholder that stands for its watchers among them.
//
// The placeholder does nothing. Libraries such as signal-exit end the process if they find themselves alone with a
// signal; and Bun and Deno, whose handlers cannot be pinned, leave a handler alone while there is a listener.
import { runtime, wholeProcess } from '../runtime/facts.js'

/** Node ignores these two, and would leave them fatal as its last listener goes. */
const IGNORED = ['SIGPIPE', 'SIGXFSZ']
const NEED_NO_PLACEHOLDER = runtime.pinsSignals ? [...IGNORED, 'SIGCHLD'] : []
/** Tools such as tsx hide their listeners by patching `process` itself. */
const { listenerCount, listeners } = Object.getPrototypeOf(wholeProcess) as NodeJS.EventEmitter

const ignore = (): void => {}

export class SignalListeners {
  readonly name: string
  readonly placeholder: (name?: string, signum?: number) => void
  /** Whether the signal does nothing while nobody listens. */
  readonly isIgnored: boolean
  readonly #signum: number
  readonly #names: readonly string[]
  #emitDepth = 0

  /** `onRuntimeEmit` is called ahead of the listeners if the runtime emits the signal while the placeholder is there. */
  constructor(signum: number, names: readonly [string, ...string[]], onRuntimeEmit: () => void) {
    this.name = names[0]
    this.isIgnored = IGNORED.includes(this.name)
    this.#signum = signum
    this.#names = names
    this.placeholder = (_name, emitted) => {
      if (emitted !== undefined && !this.isEmitting) onRuntimeEmit()
    }
  }

  /** Whether there is any, hidden or not. */
  get exist(): boolean {
    return this.#existBy(listenerCount)
  }

  /** Node stops listening once only hidden listeners are left. */
  get keepRuntimeListening(): boolean {
    return this.#existBy(wholeProcess.listenerCount)
  }

  get isAnyHidden(): boolean {
    return this.#names.some(
      (name) => listenerCount.call(wholeProcess, name) > wholeProcess.listenerCount(name),
    )
  }

  get isEmitting(): boolean {
    return this.#emitDepth > 0
  }

  emit(): void {
    this.#emitDepth++
    try {
      for (const name of this.#names) wholeProcess.emit(name, name, this.#signum)
    } finally {
      this.#emitDepth--
    }
  }

  setPlaceholder(isWanted: boolean): void {
    if (!runtime.emitsSignals || NEED_NO_PLACEHOLDER.includes(this.name)) return
    const count = this.#countPlaceholders(this.name)
    if (isWanted && count === 0) wholeProcess.prependListener(this.name, this.placeholder)
    if (isWanted || this.isIgnored) return
    // `vm` takes all listeners off and puts them back, which can leave two.
    for (let left = count; left > 0; left--) wholeProcess.off(this.name, this.placeholder)
  }

  /** Node drops what it has queued as its last listener goes, which the placeholder would prevent. */
  dropRuntimeQueue(): void {
    if (!runtime.pinsSignals || this.#countPlaceholders(this.name) === 0) return
    this.setPlaceholder(false)
    this.setPlaceholder(true)
  }

  /** Bun takes its handler away with the last listener, but not from under ours. */
  syncRuntimeHandler(): void {
    if (runtime.emitsSignals && !runtime.pinsSignals)
      wholeProcess.on(this.name, ignore).off(this.name, ignore)
  }

  #existBy(count: NodeJS.EventEmitter['listenerCount']): boolean {
    if (!runtime.emitsSignals) return false
    for (const name of this.#names) {
      const all = count.call(wholeProcess, name)
      if (all > 0 && all > this.#countPlaceholders(name)) return true
    }
    return false
  }

  #countPlaceholders(name: string): number {
    let count = 0
    for (const listener of listeners.call(wholeProcess, name)) if (listener === this.placeholder) count++
    return count
  }
}
