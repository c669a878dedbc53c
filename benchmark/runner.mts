import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'

import type { Command } from './cases.mjs'
import { median } from './work/measure.mjs'

export interface Figure {
  median: number
  min: number
  max: number
}

const OUT = 'target/benchmark'

/** The peers stay out of the main installation. */
export function preparePeers(): void {
  const run = (program: string, args: string[], cwd = '.'): unknown =>
    execFileSync(program, args, { cwd, stdio: ['ignore', 'ignore', 'inherit'] })
  if (
    !['epoll/build', 'execa', 'nanotimer', 'node-pty/build', 'sync-child-process'].every((path) =>
      existsSync(`benchmark/peers/node_modules/${path}`),
    )
  ) {
    run('npm', ['ci', '--ignore-scripts', '--silent'], 'benchmark/peers')
    for (const addon of ['epoll', 'node-pty']) {
      const rebuild = `node-gyp rebuild --silent --directory node_modules/${addon}`
      run('npm', ['exec', '--no', '--call', rebuild], 'benchmark/peers')
    }
  }
  run('tar', ['xzf', process.env.LIBEV_SOURCE ?? '.cache/libev-4.33.tar.gz', '-C', OUT])
  run('cc', ['-O2', '-w', '-DNDEBUG', `-I${OUT}/libev-4.33`, 'benchmark/peers/relay.c', '-o', `${OUT}/relay`])
}

function once([name, ...args]: Command): number[] {
  const command =
    name === 'relay' ? [`${OUT}/relay`] : [process.execPath, '--expose-gc', `${OUT}/work/${name}.mjs`]
  // Ten thousand descriptors are more than the usual soft limit.
  const output = execFileSync(
    'sh',
    ['-c', 'ulimit -n "$(ulimit -Hn)"; exec "$@"', 'sh', ...command, ...args],
    { encoding: 'utf8' },
  )
  const result = output.split(' ').map(Number.parseFloat)
  if (result.some(Number.isNaN)) throw new Error(`${name} ${args.join(' ')} printed "${output}"`)
  return result
}

/** Runs the commands in turn, each in a new process, so that a slow spell of the machine hits them all. Gives the figures of each. */
export function measure(commands: Command[], rounds: number): Figure[][] {
  const results = Array.from({ length: rounds }, () => commands.map(once))
  return results[0]!.map((figures, command) =>
    figures.map((_, figure) => {
      const values = results.map((round) => round[command]![figure]!)
      return { median: median(values), min: Math.min(...values), max: Math.max(...values) }
    }),
  )
}
