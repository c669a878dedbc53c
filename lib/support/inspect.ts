/** What `util.inspect` shows for `subject`: `fields`, under the name of its class. */
export function inspectable(subject: object, fields: object): object {
  const { name } = subject.constructor
  return Object.assign(new { [name]: class {} }[name]!(), fields)
}
