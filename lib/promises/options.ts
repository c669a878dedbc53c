import { onAbort } from '../runtime/abort.js'
import { abortError } from '../support/errors.js'
import { optionIn } from '../support/two-options.js'
import * as validate from '../support/validate.js'

export interface Options {
  /** Ends the wait with an `AbortError`. */
  signal?: AbortSignal | undefined
  /** Whether the wait keeps the process alive. Default: `true`. */
  ref?: boolean | undefined
}

export interface WaitOptions extends Options {
  /** Seconds after which the wait fails with `ETIMEDOUT`. With 0 it polls once. Default: no end. */
  timeout?: number | undefined
}

/** @internal The options of a call, which may stand in two objects. The second has the last word, but both signals count. */
export class MergedOptions<Own extends Options = WaitOptions> {
  readonly ref: boolean
  readonly #first: Partial<Own & WaitOptions>
  readonly #second: Partial<Own & WaitOptions>
  readonly #signals: AbortSignal[]

  constructor(first: Own | undefined, second?: Options) {
    this.#first = validate.options(first as (Own & WaitOptions) | undefined)
    this.#second = validate.options((second ?? undefined) as (Own & WaitOptions) | undefined)
    this.#signals = [this.#first.signal, this.#second.signal].filter((it) =>
      validate.abortSignal(it),
    ) as AbortSignal[]
    this.ref = this.flag('ref', true)
  }

  get<Name extends keyof (Own & WaitOptions), Usual>(
    name: Name,
    usual: Usual,
  ): NonNullable<(Own & WaitOptions)[Name]> | Usual {
    const value = optionIn(this.#first, this.#second, name)
    return value === undefined ? usual : value!
  }

  flag(name: keyof Own & string, usual: boolean): boolean {
    return validate.boolean(`options.${name}`, this.get(name, usual))
  }

  /** In seconds, if there is one. */
  timeout(): number | undefined {
    const timeout = this.get('timeout', null) ?? Infinity
    return timeout === Infinity ? undefined : validate.duration('options.timeout', timeout)
  }

  get canAbort(): boolean {
    return this.#signals.length > 0
  }

  /** The error, if a signal has aborted. */
  abortedError(): Error | undefined {
    const signal = this.#signals.find((it) => it.aborted)
    return signal && abortError(signal)
  }

  /** Returns the function that ends the listening. */
  onAbort(listener: (error: Error) => void): () => void {
    const stops = this.#signals.map((signal) => onAbort(signal, () => listener(abortError(signal))))
    return () => stops.forEach((stop) => stop())
  }
}
