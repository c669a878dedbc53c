export const NO_NUMBER = ['1', null, {}, [], 1n, Symbol('s'), () => {}, true]
export const NO_NATURAL = [Number.NaN, Infinity, -1, 1.5, 2 ** 31, 2 ** 32 + 8, 1e300]

export function refuses(t, name, call, wrongTypes, outOfRange) {
  const message = new RegExp(`"${name}".*Received .`)
  for (const value of wrongTypes)
    t.throws(() => call(value), { instanceOf: TypeError, code: 'ERR_INVALID_ARG_TYPE', message })
  for (const value of outOfRange)
    t.throws(() => call(value), { instanceOf: RangeError, code: 'ERR_OUT_OF_RANGE', message })
}
