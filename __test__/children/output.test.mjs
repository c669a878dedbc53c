// What a child writes: none of it lost, and as bytes, text or lines.
import { spawnSync } from 'node:child_process'
import { readFileSync } from 'node:fs'

import { pipe, tryRead } from 'libev'
import { exited, readable } from 'libev/sync'

import { openPair, resultOf, temporaryFolder } from '../support/fixtures.mjs'
import { testWith } from '../support/test.mjs'
import { bare, cat } from './helpers.mjs'
import {
  dataOf,
  eventsOf,
  everyKind,
  everyKindWith,
  nextData,
  nextEvent,
  refuses,
  summary,
} from './kinds.mjs'

everyKindWith('Node')(
  'a late reader gets all that a Node child wrote before process.exit()',
  async (t, { spawn }) => {
    const main = ({ data: [size, count] }) => {
      for (const output of [process.stdout, process.stderr])
        for (let round = 0; round < count; round++) output.write('x'.repeat(size))
      process.exit(1)
    }
    // Windows makes the child wait for the reader instead.
    const patience = process.platform === 'win32' ? 0.5 : Infinity
    for (const [size, count] of [
      [150_000, 1],
      [100, 5000],
    ]) {
      const command = bare(t, main, [size, count])
      const child = spawn(...command)
      exited(child, { timeout: patience })
      const { stdout, stderr, end } = await summary(child)
      t.deepEqual([stdout.length, stderr.length, end], [size * count, size * count, 1])
      t.true(spawnSync(...command).stdout.length <= stdout.length)
    }
  },
)

everyKindWith('SIGCHLD')('a child can open /dev/stdin, /dev/stdout and /dev/stderr', async (t, { spawn }) => {
  const child = spawn('cat /dev/stdin > /dev/stdout; echo err > /dev/stderr', { shell: true })
  child.write('in')
  t.is(`${await nextData(child)}`, 'in')
  child.end()
  t.deepEqual(await summary(child), { stdout: '', stderr: 'err\n', end: 0 })
})

testWith('/proc', 'plain build')('1,000 children at once work, for a user who is not root too', async (t) => {
  const main = ({ sync }) => {
    if (process.getuid() === 0) process.setuid(65534)
    const start = (script) => sync.spawn('sh', ['-c', script], { cwd: '/', lines: true })
    const children = Array.from({ length: 150 }, () => start('read word; echo $word > /dev/stdout'))
    // The allowance is used up by now, and the newest child still gets room: it ends without a reader.
    const newest = start('head -c 200000 /dev/zero')
    const hasRoom = sync.exited(newest, { timeout: 30 }) !== null
    while (children.length < 1000) children.push(start('read word; echo $word > /dev/stdout'))
    children.forEach((child, index) => child.write(`${index}\n`))
    const answers = [...sync.merge(children)].filter(({ data, child }) => children[data] === child)
    console.log(JSON.stringify([hasRoom, answers.length]))
  }
  t.deepEqual(await resultOf(t, main), [true, 1000])
})

everyKindWith('/proc')(
  'a pipe that the child shares with us keeps its flags, and the child gets a blocking one',
  async (t, { spawn }) => {
    const [[reader, writer], buffer] = [openPair(t, pipe), Buffer.alloc(200)]
    const isNonBlocking = (info) => Boolean(Number.parseInt(/flags:\s+(\d+)/.exec(info)[1], 8) & 0o4000)
    await summary(spawn('cat', ['/proc/self/fdinfo/1'], { stdio: ['ignore', writer] }))
    readable(reader)
    const infos = [buffer.subarray(0, tryRead(reader, buffer)), readFileSync(`/proc/self/fdinfo/${writer}`)]
    t.deepEqual(infos.map(isNonBlocking), [false, true])
  },
)

everyKind("'stdout' as the third of stdio keeps errors in their place", async (t, { spawn }) => {
  const main = ({ require }) => {
    for (let count = 0; count < 200; count++) require('node:fs').writeSync(1 + (count % 2), `${count} `)
  }
  const stdout = Array.from({ length: 200 }, (_, count) => `${count} `).join('')
  t.deepEqual(await summary(spawn(...bare(t, main), { stdio: [null, null, 'stdout'] })), {
    stdout,
    stderr: '',
    end: 0,
  })
  t.is((await summary(spawn(...bare(t, main), { stdio: [null, 'ignore', 'stdout'] }))).stderr, '')
})

everyKind(
  'input reaches the child though nobody calls next, and takes the place of stdio[0]',
  async (t, { spawn }) => {
    const path = `${temporaryFolder(t)}/copy`
    // Not `pipe`: a Deno child exits while that has paused its input, under `spawnSync` too.
    const main = ({ require, data }) =>
      process.stdin.on('data', (chunk) => require('node:fs').appendFileSync(data, chunk))
    const child = spawn(...bare(t, main, path), { input: 'x'.repeat(2e6), stdio: 'ignore' })
    await refuses(t, () => child.write('more'), { code: 'ERR_EV_INVALID_STATE' })
    t.deepEqual([exited(child).exitCode, readFileSync(path).length], [0, 2e6])
  },
)

/** The data of each event, with each chunk given time to be read by itself. */
async function echoed(t, spawn, chunks, options) {
  const [child, all] = [spawn(...cat(t), options), []]
  for (const chunk of chunks) {
    child.write(Buffer.from(chunk))
    for (let data; (data = (await nextEvent(child, { timeout: 0.005 })).data) !== undefined;) all.push(data)
  }
  child.end()
  return [...all, ...(await dataOf(child))]
}

const byteByByte = (text, encoding) => [...Buffer.from(text, encoding)].map((byte) => [byte])

everyKind(
  'with encoding, no character is split, no event is empty, and a cut end shows',
  async (t, { spawn }) => {
    for (const encoding of ['utf8', 'utf16le']) {
      const texts = await echoed(t, spawn, byteByByte('aé€😀', encoding), { encoding })
      t.deepEqual(
        [texts.join(''), texts.filter((text) => text === '' || !text.isWellFormed())],
        ['aé€😀', []],
      )
    }
    t.is((await echoed(t, spawn, ['a', [0xc3]], { encoding: 'utf8' })).join(''), 'a\ufffd')
  },
)

everyKind('lines come one at a time without their endings, however the chunks fall', async (t, { spawn }) => {
  const [text, lines] = ['one\r\n\né€\ra\n\r\n\r\r\nlast\r', ['one', '', 'é€\ra', '', '\r', 'last\r']]
  t.deepEqual(await echoed(t, spawn, [text], { lines: true }), lines)
  t.deepEqual(await echoed(t, spawn, byteByByte(text), { lines: true }), lines)
  t.deepEqual(
    await echoed(t, spawn, byteByByte(text, 'utf16le'), { lines: true, encoding: 'utf16le' }),
    lines,
  )
  t.deepEqual(
    [await echoed(t, spawn, ['a\n'], { lines: true }), await echoed(t, spawn, [], { lines: true })],
    [['a'], []],
  )
})

everyKind("with the separator '\\0', only NUL splits, however the chunks fall", async (t, { spawn }) => {
  for (const [text, items] of [
    ['a b\0line\r\nend\r\0\0é\r', ['a b', 'line\r\nend\r', '', 'é\r']],
    ['last\0', ['last']],
  ]) {
    for (const chunks of [[text], byteByByte(text)])
      t.deepEqual(await echoed(t, spawn, chunks, { lines: true, separator: '\0' }), items)
  }
})

everyKind(
  "with the separator '\\r', a lone return ends a line too, however the chunks fall",
  async (t, { spawn }) => {
    const text = '1%\r2%\r\nnext\n\r\r\n\nlast\r'
    for (const chunks of [[text], byteByByte(text)]) {
      const lines = await echoed(t, spawn, chunks, { lines: true, separator: '\r' })
      t.deepEqual(lines, ['1%', '2%', 'next', '', '', '', 'last'])
    }
  },
)

everyKind('such a line comes at once, and maxBuffer holds with each separator', async (t, { spawn }) => {
  for (const separator of ['\r', '\0']) {
    const child = spawn(...cat(t), { lines: true, separator, maxBuffer: 4 })
    child.write(`50%${separator}`)
    t.is(await nextData(child), '50%')
    child.write(`abcd${separator}abcdef`)
    child.end()
    t.deepEqual(await dataOf(child), ['abcd', 'abcd', 'ef'])
  }
})

everyKind('each output has lines of its own', async (t, { spawn }) => {
  const main = ({ require }) =>
    ['o', 'e', 'ut\n', 'rr'].forEach((text, index) => require('node:fs').writeSync(1 + (index % 2), text))
  const events = (await eventsOf(spawn(...bare(t, main), { lines: true }))).map(
    ({ type, data }) => `${type} ${data}`,
  )
  t.deepEqual(events.sort(), ['exit undefined', 'stderr err', 'stdout out'])
})

everyKind(
  'a line longer than maxBuffer comes in pieces of whole characters, however the chunks fall',
  async (t, { spawn }) => {
    for (const [maxBuffer, text, pieces] of [
      [4, 'abcd\r\nabcdefgh\nabcde\r\né€😀a', ['abcd', 'abcd', 'efgh', 'abcd', 'e', 'é', '€', '😀', 'a']],
      [1, '😀\r\nab\r\r\n€', ['😀', 'a', 'b', '\r', '€']],
      [20, `${'aé😀'.repeat(5)}\n`, ['aé😀aé😀aé', '😀aé😀aé😀']],
    ]) {
      for (const chunks of [[text], byteByByte(text)])
        t.deepEqual(await echoed(t, spawn, chunks, { lines: true, maxBuffer }), pieces)
    }
  },
)

everyKind(
  'a piece comes before its line has ended, and maxBuffer limits nothing else',
  async (t, { spawn }) => {
    const child = spawn(...cat(t), { lines: true, maxBuffer: 100_000 })
    child.write('x'.repeat(250_000))
    t.deepEqual([(await nextData(child)).length, (await nextData(child)).length], [100_000, 100_000])
    t.is((await nextEvent(child, { timeout: 0.02 })).type, 'timeout')
    await child.return()
    t.is((await summary(spawn(...cat(t), { input: 'x'.repeat(5000), maxBuffer: 10 }))).stdout.length, 5000)
  },
)

everyKindWith('SIGCHLD', 'native speed')('the longest line is 64 MiB at first', async (t, { spawn }) => {
  const child = spawn('head', ['-c', 2 ** 26 + 5, '/dev/zero'], { lines: true })
  t.deepEqual(
    (await dataOf(child)).map((line) => line.length),
    [2 ** 26, 5],
  )
})
