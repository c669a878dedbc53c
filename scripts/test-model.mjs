// The property test, for long: npm run test:model [-- operations [seed]]
import { runModel } from './support/model.mjs'

const [operations = 5e6, seed = Date.now() % 1e3] = process.argv.slice(2).map(Number)
await runModel(operations, seed)
