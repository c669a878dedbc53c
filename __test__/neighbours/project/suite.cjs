// What each test file of Jest and Vitest runs, with the runner's own `test`, `expect` and way of loading libev.
const { spawn } = require('node:child_process')
const { once } = require('node:events')
const { text } = require('node:stream/consumers')
const { pathToFileURL } = require('node:url')

module.exports = ({ test, expect, runner }, libev, { createFdStream, sleep, until }, { mockClock }) => {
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

  test('a change to a terminal can be restored', () => {
    const fds = libev.openPty()
    const change = libev.setTerminal(fds[1], { raw: true })
    expect(libev.getTerminal(fds[1]).raw).toBe(true)
    change.restore()
    expect(libev.getTerminal(fds[1]).raw).toBe(false)
    fds.forEach(closeFd)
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

  test('the mock clock and fake timers each move their own', async () => {
    runner.useFakeTimers()
    const [clock, log] = [mockClock(), []]
    setTimeout(() => log.push('Node'), 1000)
    void sleep(1)
      .then(() => sleep(86_400))
      .then(() => log.push('libev'))
    runner.advanceTimersByTime(1000)
    expect(log).toStrictEqual(['Node'])
    await clock.advance(86_401)
    expect([log, runner.getTimerCount()]).toStrictEqual([['Node', 'libev'], 0])
    clock.restore()
    runner.useRealTimers()
  })

  test('a fake Date moves in step with it', async () => {
    const clock = mockClock({ now: new Date('2030-01-01T00:00Z') })
    const now = runner.spyOn(Date, 'now').mockImplementation(() => Math.round(Ev.time() * 1000))
    const woken = until(new Date('2030-01-02T12:00Z')).then(() => new Date(Date.now()).toISOString())
    await clock.advance(7 * 86_400)
    expect(await woken).toBe('2030-01-02T12:00:00.000Z')
    now.mockRestore()
    clock.restore()
  })

  test('a stream carries text', async () => {
    const [reader, writer] = pipe().map((fd) => createFdStream(fd))
    writer.end('hello')
    expect(await text(reader)).toBe('hello')
  })
}
