import { MergedOptions, type Options, type WaitOptions } from './options.js'
import { type PublicFunction, CallSite, withCallerStack } from './call-site.js'
import { type StartWatchers, WatcherGroup } from './watcher-group.js'

/** The options, in second place or in third. */
export type OptionArguments<Own = WaitOptions> = [options?: Own | undefined, waitOptions?: Own | undefined]

/** Resolves with the first value that the watchers pass to `finish`, and stops them. */
export function firstEvent<Value, Own extends Options = WaitOptions>(
  caller: PublicFunction,
  given: OptionArguments<Own>,
  start: (
    ...parameters: [...Parameters<StartWatchers>, finish: (value: Value) => void, options: MergedOptions<Own>]
  ) => void,
  takesTimeout: boolean = true,
): Promise<Value> {
  const begin = (resolve: (value: Value) => void, reject: (error: Error) => void): void => {
    const options = new MergedOptions(given[0], given[1])
    const timeout = takesTimeout ? options.timeout() : undefined
    const aborted = options.abortedError()
    if (aborted) throw aborted
    // It costs more than the rest of the wait, so only one that can fail gets it.
    const callSite = options.canAbort || timeout !== undefined ? new CallSite(caller) : undefined
    const finish = (value: Value): void => {
      group.stop()
      resolve(value)
    }
    const group = new WatcherGroup(
      options,
      (loop, add) => start(loop, add, finish, options),
      (error) => reject(callSite!.attachStack(error)),
    )
    group.keepalive(options.ref)
    group.setTimeout(timeout)
  }
  return new Promise((resolve, reject) => withCallerStack(caller, () => begin(resolve, reject)))
}
