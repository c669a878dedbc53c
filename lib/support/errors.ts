import { getSystemErrorMap, inspect } from 'node:util'

type OwnCode = 'ERR_EV_INVALID_STATE' | 'ERR_EV_LOOP_CLOSED' | 'ERR_EV_UNSUPPORTED'
type SystemCode = 'EBADF' | 'ECANCELED' | 'EINTR' | 'ESRCH'

function show(value: unknown): string {
  return inspect(value, { depth: -1, maxStringLength: 60, customInspect: false })
}

export function wrongType(name: string, expected: string, value: unknown): TypeError {
  const received =
    value === null || value === undefined ? show(value) : `type ${typeof value} (${show(value)})`
  const message = `The "${name}" argument must be ${expected}. Received ${received}`
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_TYPE' })
}

export function outOfRange(name: string, expected: string, value: unknown): RangeError {
  const message = `The value of "${name}" is out of range. It must be ${expected}. Received ${show(value)}`
  return Object.assign(new RangeError(message), { code: 'ERR_OUT_OF_RANGE' })
}

export function unknownOption(name: string, known: readonly string[]): TypeError {
  const message = `The option ${show(name)} is unknown. There are: ${known.join(', ')}`
  return Object.assign(new TypeError(message), { code: 'ERR_INVALID_ARG_VALUE' })
}

export function evError(code: OwnCode, message: string): Error {
  return Object.assign(new Error(message), { code })
}

export function systemError(code: SystemCode, syscall: string, subject: string): Error {
  const [errno, [, reason] = []] = [...getSystemErrorMap()].find(([, [name]]) => name === code) ?? []
  return Object.assign(new Error(`${code}: ${reason}, ${syscall} ${subject}`), { code, errno, syscall })
}

export function abortError(signal: AbortSignal): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason })
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' })
}

export function timeoutError(seconds: number): Error {
  return Object.assign(new Error(`ETIMEDOUT: no event came within ${seconds} s`), { code: 'ETIMEDOUT' })
}

export function hasCode(error: unknown, code: string): boolean {
  return typeof error === 'object' && error !== null && 'code' in error && error.code === code
}
