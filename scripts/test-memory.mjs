// The ava tests and the property test under AddressSanitizer, with libev's assertions fatal and
// its structures verified in every iteration. Linux with GCC. Usage: npm run test:memory [-- operations]
import { mkdirSync, readFileSync, readdirSync, rmSync, copyFileSync } from 'node:fs'
import { join } from 'node:path'

import { fail, root, run, runTool, succeeds } from './support/commands.mjs'
import { runModel } from './support/model.mjs'
import { behaviourTests } from './support/suite.mjs'
import { hostTarget } from './support/targets.mjs'

const folder = join(root, 'target/asan')
const [binary, reports] = [join(folder, 'libev.asan.node'), join(folder, 'reports')]
const runtime = succeeds('gcc', ['-print-file-name=libasan.so'])?.trim()
if (!runtime?.startsWith('/')) fail('GCC with its AddressSanitizer runtime is needed: "apt-get install gcc".')

const { triple, library } = hostTarget()
const instrumented = {
  RUSTC_BOOTSTRAP: '1',
  RUSTFLAGS: '-Zsanitizer=address -Zexternal-clangrt -Cforce-frame-pointers -Cdebug-assertions',
  CC: 'gcc',
  CFLAGS: '-fsanitize=address -fno-omit-frame-pointer',
}
run(
  'cargo',
  ['build', '--profile', 'sanitized', '--features', 'checked', '--target', triple, '--target-dir', folder],
  { env: { ...process.env, ...instrumented } },
)
copyFileSync(join(folder, triple, 'sanitized', library), binary)

rmSync(reports, { recursive: true, force: true })
mkdirSync(reports)
const env = {
  LD_PRELOAD: runtime,
  NAPI_RS_NATIVE_LIBRARY_PATH: binary,
  LIBEV_TEST_SANITIZED: '1',
  // Node and the programs that the tests start leak by design, so the reports decide, not the exit codes.
  ASAN_OPTIONS: `log_path=${reports}/report:exitcode=0:stack_trace_format="#%n %f %L %m"`,
}

/** V8 keeps the pointers to its bookkeeping, and to Node's wrapper of a live external, in pages that are not scanned. */
const BY_RUNTIME = /^#1 (\S+ )?(v8::internal::|napi_create_external )/m

/** Any error counts, and any leak whose allocation was ours.
 * @type {() => string[]} */
const findings = () =>
  readdirSync(reports).flatMap((name) => {
    const report = readFileSync(join(reports, name), 'utf8')
    if (report.includes('ERROR: AddressSanitizer')) return [report]
    // As process 1 with another namespace's /proc, the sanitizer cannot stop our threads to scan their stacks.
    if (report.includes('False leaks are possible')) return []
    return report
      .split('\n\n')
      .filter((leak) => /leak of/.test(leak) && leak.includes(binary) && !BY_RUNTIME.test(leak))
  })

process.on('exit', () => {
  const found = findings()
  console.log(
    found.length > 0
      ? found.slice(0, 5).join('\n\n')
      : 'AddressSanitizer found no error, and no leak of ours.',
  )
  if (found.length > 0) process.exitCode = 1
})

const files = behaviourTests().map((path) => `__test__/${path}`)
runTool('ava', 'ava', ['--timeout', '10m', ...files], { env: { ...process.env, ...env } })
await runModel(Number(process.argv[2] ?? 1e7), 100, env)
