import type * as Binding from '../../index.js'

import { evError } from '../support/errors.js'
import { inOwnRealm } from './realm.js'

/** The loader passes on the messages of its attempts, but not their codes. */
const FORBIDDEN = /loading addons is disabled|Access to this API has been restricted|--allow-(addons|ffi)/

function isForbidden(error: unknown): boolean {
  const { message = '', cause } = error as Partial<Error>
  return FORBIDDEN.test(message) || (Boolean(cause) && isForbidden(cause))
}

function explain(error: unknown): string {
  if (isForbidden(error)) {
    return (
      'libev is a native addon, and this process forbids addons. Start Node without --no-addons, ' +
      'and under its permission model with --allow-addons. Deno needs --allow-ffi.'
    )
  }
  return (
    `libev has no native binary that loads on ${process.platform} ${process.arch}. ` +
    'If this is Linux (x64, arm64, armv7), macOS or Windows (x64, arm64), install again with optional ' +
    'dependencies on, after deleting node_modules and any lock file made elsewhere; and keep "libev" and ' +
    'its subpaths out of your bundle. Other platforms are not supported.'
  )
}

function load(): typeof Binding {
  try {
    return require('../../index.js') as typeof Binding
  } catch (cause) {
    throw Object.assign(evError('ERR_EV_UNSUPPORTED', explain(cause)), { cause })
  }
}

const binding = load()

/** False in a `vm` context, such as Jest runs its tests in. */
export const isMainRealm: boolean = binding.Ev instanceof Object

/** The generated binding. */
export const native: Readonly<typeof Binding> = isMainRealm ? binding : inOwnRealm(binding)
