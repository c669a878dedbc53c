// What becomes of a Worker's streams when it ends.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'

import { closeFd, setNonBlocking, socketpair, tryRead } from 'libev'
import { readable } from 'libev/promises'

import {
  descriptors,
  openPair,
  root,
  runProgram,
  startWorker,
  temporaryFolder,
} from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'
import { traced } from './traced.mjs'

for (const ending of ['terminate', 'exit', 'throw', 'rest']) {
  testWith('Node')(`a Worker's end closes the descriptors that its streams own (${ending})`, async (t) => {
    const main = ({ createFdStream, require, data: { owned, lent, ending } }) => {
      createFdStream(owned, { ref: ending !== 'rest' }).resume()
      createFdStream(lent, { autoClose: false })
      require('node:worker_threads').parentPort.postMessage('ready')
      if (ending === 'exit') process.exit()
      if (ending === 'throw') throw new Error('expected')
    }
    const [[near, owned], [other, lent]] = [socketpair(), openPair(t)]
    t.teardown(() => closeFd(near))
    const worker = startWorker(t, main, { owned, lent, ending }).on('error', () => {})
    if (ending === 'terminate') worker.once('message', () => worker.terminate())
    await new Promise((resolve) => worker.on('exit', resolve))
    t.throws(() => setNonBlocking(owned), { code: 'EBADF' })
    await readable(near)
    t.deepEqual(
      [near, other].map((fd) => tryRead(fd, Buffer.alloc(1))),
      [0, null],
    )
  })
}

testWith('/proc')('it leaves no descriptor behind, whoever has opened them', async (t) => {
  const main = ({ createFdStream, pipe, require }) =>
    [...pipe(), require('node:fs').openSync('/dev/null', 'r')].map((fd) => createFdStream(fd))
  await once(startWorker(t, main), 'exit')
  const before = descriptors()
  await once(startWorker(t, main), 'exit')
  t.deepEqual(descriptors(), before)
})

testWith('Node')("it spares a number that has become another file's", async (t) => {
  const main = ({ createFdStream, socketpair, closeFd, require }) => {
    const fds = socketpair()
    createFdStream(fds[0])
    fds.forEach(closeFd)
    require('node:worker_threads').parentPort.postMessage(socketpair())
  }
  const worker = startWorker(t, main)
  const [[fds]] = await Promise.all([once(worker, 'message'), once(worker, 'exit')])
  t.teardown(() => fds.forEach(closeFd))
  t.is(tryRead(fds[0], Buffer.alloc(1)), null)
})

traced('what Node closes for the Worker is not closed twice', async (t) => {
  const main = ({ require, data }) => {
    const source = `require(${JSON.stringify(data)}).createFdStream(require('node:fs').openSync('/dev/zero', 'r'))`
    new (require('node:worker_threads').Worker)(source, { eval: true })
  }
  const log = `${temporaryFolder(t)}/log`
  const wrapper = ['strace', '-f', '-y', '-e', 'trace=close,dup2,dup3', '-o', log]
  t.is((await runProgram(t, main, { data: `${root}dist/promises/index.js`, wrapper })).code, 0)
  t.regex(readFileSync(log, 'utf8'), /<\/dev\/zero>/)
  t.is(readFileSync(log, 'utf8').match(/.*EBADF/g), null)
})
