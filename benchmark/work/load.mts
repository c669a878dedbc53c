// Prints the milliseconds that `require` takes. Usage: load <libev | libev/sync>
import { createRequire } from 'node:module'

import { contender, elapsed, finish } from './measure.mjs'

const require = createRequire(import.meta.url)
const began = elapsed()
require(contender)
finish((elapsed() - began) / 1e6)
