import { GivenOptions, type Options, type WaitOptions } from './options.js'
import { type Entry, Origin, blamingCaller } from './origin.js'
import { type Start, Watch } from './watch.js'

/** The options, in second place or in third. */
export type Given<Own = WaitOptions> = [options?: Own | undefined, waitOptions?: Own | undefined]

/** Resolves with the first value that the watchers pass to `finish`, and stops them. */
export function firstEvent<Value, Own extends Options = WaitOptions>(
  entry: Entry,
  given: Given<Own>,
  start: (
    ...parameters: [...Parameters<Start>, finish: (value: Value) => void, options: GivenOptions<Own>]
  ) => void,
  takesTimeout: boolean = true,
): Promise<Value> {
  const begin = (resolve: (value: Value) => void, reject: (error: Error) => void): void => {
    const options = new GivenOptions(given[0], given[1])
    const timeout = takesTimeout ? options.timeout() : undefined
    const abortion = options.abortion()
    if (abortion) throw abortion
    // It costs more than the rest of the wait, so only one that can fail gets it.
    const origin = options.canAbort || timeout !== undefined ? new Origin(entry) : undefined
    const finish = (value: Value): void => {
      watch.stop()
      resolve(value)
    }
    const watch = new Watch(
      options,
      (loop, add) => start(loop, add, finish, options),
      (error) => reject(origin!.blame(error)),
    )
    watch.keepalive(options.ref)
    watch.limit(timeout)
  }
  return new Promise((resolve, reject) => blamingCaller(entry, () => begin(resolve, reject)))
}
