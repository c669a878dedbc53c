import type * as Binding from '../index.js'
import { defaultCore } from './core/default-core.js'
import { native } from './native.js'

native.provideDefaultLoop(() => defaultCore().owner)

/** Constants, and the functions of this thread's default loop. All times are in seconds. */
export const Ev: Readonly<typeof Binding.Ev> = Object.freeze(native.Ev)
