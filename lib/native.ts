import type * as Binding from '../index.js'

import { refusal } from './errors.js'
import { hotCalls } from './hot-calls.js'

function load(): typeof Binding {
  try {
    return require('../index.js') as typeof Binding
  } catch (cause) {
    const advice =
      'If this is Linux (x64, arm64, armv7), macOS or Windows (x64, arm64), install again with optional ' +
      'dependencies on, after deleting node_modules and any lock file made elsewhere; and keep "libev" ' +
      'out of your bundle. Other platforms are not supported.'
    const message = `libev has no native binary that loads on ${process.platform} ${process.arch}. ${advice}`
    throw Object.assign(refusal('ERR_EV_UNSUPPORTED', message), { cause })
  }
}

const binding = load()

/** The generated binding. A frozen copy, so that V8 can take each function for a constant. */
export const native: Readonly<typeof Binding> = Object.freeze({ ...binding, ...hotCalls(binding) })
