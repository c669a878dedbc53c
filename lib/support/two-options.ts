// A call that has options of its own may take those of the wait in the same object, or in a second one.

/** @internal The value of an option. The second object has the last word, unless it leaves the option undefined. */
export function optionIn<Options, Name extends keyof Options>(
  first: Options,
  second: Options,
  name: Name,
): Options[Name] {
  const value = second[name]
  return value === undefined ? first[name] : value
}
