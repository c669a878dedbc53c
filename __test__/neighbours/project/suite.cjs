// What each test file of Jest and Vitest runs, with the runner's own `test`, `expect` and way of loading libev.
const { spawn } = require('node:child_process')
const { once } = require('node:events')
const { text } = require('node:stream/consumers')
const { pathToFileURL } = require('node:url')

module.exports = ({ test, expect, runner }, libev, { createFdStream, sleep }) => {
  const { Ev, EvChild, EvLoop, EvStat, EvTimer, closeFd, pipe, tryRead } = libev

  test('a timer fires on the default loop of this file, blocking and attached', async () => {
    const calls = []
    expect(Ev.iteration()).toBe(0)
    new EvTimer(0.001, 0, () => calls.push('blocking')).start()
    Ev.run()
    new EvTimer(0.001, 0, () => calls.push('attached')).start()
    await Ev.runAsync()
    expect(calls).toStrictEqual(['blocking', 'attached'])
  })

  test('the exit of a child comes once', async () => {
    const codes = []
    const watcher = new EvChild(0, false, ({ exitCode }) => codes.push(exitCode))
    const child = spawn('sh', ['-c', 'exit 3'])
    await once(child, 'close')
    Ev.run(Ev.RUN_NOWAIT)
    watcher.stop()
    expect([codes, child.listenerCount('exit')]).toStrictEqual([[3], 0])
  })

  test('errors and results from Rust belong to this realm', () => {
    expect(() => Ev.feedSignal('SIGNOPE')).toThrow(RangeError)
    expect(() => Ev.sleep('long')).toThrow(TypeError)
    expect(() => tryRead(9999, Buffer.alloc(1))).toThrow(Error)
    const fds = pipe()
    expect(fds).toBeInstanceOf(Array)
    fds.forEach(closeFd)
    const watcher = new EvStat(pathToFileURL('.'), 0, () => {})
    watcher.stop()
    expect(watcher.attr()).toBeInstanceOf(Object)
  })

  test('fake timers hang nothing', async () => {
    runner.useFakeTimers()
    const began = Ev.time()
    await sleep(0.002).then(() => sleep(0.002))
    new EvTimer(0, 0, () => EvLoop.defaultLoop().close()).start()
    await Ev.runAsync()
    expect([Ev.time() - began >= 0.004, runner.getTimerCount()]).toStrictEqual([true, 0])
    runner.useRealTimers()
  })

  test('a stream carries text', async () => {
    const [reader, writer] = pipe().map((fd) => createFdStream(fd))
    writer.end('hello')
    expect(await text(reader)).toBe('hello')
  })
}
