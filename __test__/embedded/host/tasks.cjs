// The host's queue of tasks, which never wakes libuv's loop.
const { EventEmitter } = require('node:events')

const host = process._linkedBinding('host')

/** What the host reports: 'exit', 'quit', 'error' and 'command'. */
const reports = new EventEmitter()
const waiting = new Map()
let lastId = 0

function run(id) {
  const task = waiting.get(id)
  waiting.delete(id)
  task?.()
}

host.listen((kind, text) => reports.emit(kind, text))
reports.on('task', run).on('native event', run).on('exit', process.emit.bind(process, 'exit'))

const poster =
  (kind) =>
  (task, milliseconds = 0) => {
    const id = `${++lastId}`
    waiting.set(id, task)
    host.post(kind, id, Math.ceil(milliseconds))
    return id
  }

module.exports = {
  host,
  reports,
  post: poster('task'),
  /** As `post`, but no promise job and no tick follows. */
  postNativeEvent: poster('native event'),
  cancel: (id) => void waiting.delete(id),
}
