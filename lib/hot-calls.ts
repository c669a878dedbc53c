// Quicker ways into the functions of the binding that are called most. src/binding/hot.rs is the other half.
import type * as Binding from '../index.js'

type Replacements = Partial<Pick<typeof Binding, keyof Binding.HotCalls>>

/** There are none where the runtime has no shared memory, as in most of Electron's renderers. */
export function hotCalls(binding: typeof Binding): Replacements {
  if (typeof SharedArrayBuffer !== 'function') return {}
  const registers = new Float64Array(new SharedArrayBuffer(5 * Float64Array.BYTES_PER_ELEMENT))
  const calls = binding.hotCalls(registers)
  if (calls === null) return {}
  const { timerStart, timerStop, timerRestart, runNext, read, write } = calls
  const numberOrNull = (): number | null => (Number.isNaN(registers[0]) ? null : registers[0]!)
  return {
    timerStart(id, handle, options, after, repeat) {
      registers[0] = id
      registers[1] = handle
      registers[2] = options
      registers[3] = after
      registers[4] = repeat
      timerStart()
      return registers[0]
    },
    timerStop(id, handle) {
      registers[0] = id
      registers[1] = handle
      timerStop()
      return numberOrNull()
    },
    timerRestart(id, handle, repeat) {
      registers[0] = id
      registers[1] = handle
      registers[2] = repeat
      timerRestart()
      return registers[0] === 1
    },
    runNext(id) {
      registers[0] = id
      runNext()
      return registers[0] | 0
    },
    read(fd, buffer) {
      registers[0] = fd
      read(buffer)
      return numberOrNull()
    },
    write(fd, bytes) {
      registers[0] = fd
      write(bytes)
      return numberOrNull()
    },
  }
}
