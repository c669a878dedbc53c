// Jest runs a program in a `vm` context, and loads addons outside of it. What they make then fails `instanceof`.
import { types } from 'node:util'

const ERRORS: Record<string, ErrorConstructor | undefined> = { Error, RangeError, TypeError }

function adopted<Thrown>(error: Thrown): Thrown {
  const kind = error instanceof Object ? undefined : ERRORS[(error as Partial<Error> | null)?.name ?? '']
  return kind ? (Object.setPrototypeOf(error, kind.prototype) as Thrown) : error
}

function copied(value: unknown): unknown {
  if (typeof value === 'function') {
    return (...args: unknown[]) => {
      try {
        return copied(value(...args))
      } catch (error) {
        throw adopted(error)
      }
    }
  }
  // An external is a pointer that the binding wants back.
  if (typeof value !== 'object' || value === null || types.isExternal(value)) return value
  if (Array.isArray(value)) return Array.from(value, copied)
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, copied(member)]))
}

/** The same functions, with results and errors of this realm. */
export function inOwnRealm<Functions extends object>(functions: Functions): Functions {
  return copied(functions) as Functions
}
