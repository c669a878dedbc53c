// A child that is stopped has not exited, though waitid on xnu and on an older gVisor makes it seem so.
import { exited, spawn } from 'libev/sync'

import { collectGarbage, eventually } from '../support/fixtures.mjs'
import { newLoop, testWith } from '../support/test.mjs'
import { endAfter, isGone } from './helpers.mjs'

/** Returns once the child has stopped. It exits with 7 when it is continued. */
function stoppedChild(t) {
  const child = spawn('sh', ['-c', 'kill -STOP $$; exit 7'], { stdio: 'ignore' })
  const loop = newLoop(t)
  loop.child(child.pid, true, (watcher) => watcher.stop())
  loop.run()
  return child
}

testWith('SIGCHLD')('a stopped child gives its exit only once it has gone on and ended', (t) => {
  const child = stoppedChild(t)
  t.teardown(() => child.return())
  t.is(exited(child, { timeout: 0.05 }), null)
  t.deepEqual(child.next({ timeout: 0.05 }).value, { type: 'timeout' })
  child.kill('SIGCONT')
  t.deepEqual([...child], [{ type: 'exit', exitCode: 7, signalCode: null }])
})

testWith('SIGCHLD')('a dropped child leaves no zombie, though it was stopped on the way', async (t) => {
  const pid = endAfter(t, stoppedChild(t).pid)
  await collectGarbage()
  t.true(process.kill(pid, 'SIGCONT'))
  await eventually(() => isGone(pid))
})
