// What `npm run package` has written into release/, used as a user would. Run it with `npm run test:package`.
import { execFile, execFileSync, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, existsSync, readFileSync, readdirSync, renameSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'

import test from 'ava'
import { buildSync, transformSync } from 'esbuild'

import { toolPath } from '../../scripts/support/commands.mjs'
import { TARGETS, hostTarget, tarballPath as tarball } from '../../scripts/support/targets.mjs'
import { typeErrors } from '../support/compiler.mjs'
import { root, temporaryFolder } from '../support/fixtures.mjs'

const { version } = JSON.parse(readFileSync(`${root}package.json`, 'utf8'))
const built = TARGETS.map(({ name }) => name).filter((name) => existsSync(tarball(name)))
const run = (program, args, cwd, env) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe', env: { ...process.env, ...env } })

function install(t, packages, options = ['--ignore-scripts', '--offline'], env = {}) {
  const folder = temporaryFolder(t)
  writeFileSync(`${folder}/package.json`, '{}')
  run('npm', ['install', '--no-audit', '--no-fund', ...options, ...packages], folder, env)
  return folder
}

const installRelease = (t) => install(t, [tarball(), tarball(hostTarget().name)])

function unpack(t, platform) {
  const folder = temporaryFolder(t)
  run('tar', ['xzf', tarball(platform)], folder)
  return `${folder}/package`
}

/** Puts the example of `npm start` into a folder, as an ES module or as CommonJS. */
function addTour(folder, format) {
  const file = `tour.${format === 'esm' ? 'mjs' : 'cjs'}`
  writeFileSync(
    `${folder}/${file}`,
    transformSync(readFileSync(`${root}examples/tour.mts`, 'utf8'), { loader: 'ts', format }).code,
  )
  return file
}

function assertTourRuns(t, folder, file) {
  t.deepEqual(
    run('node', [file], folder)
      .match(/(?<= ms {2})\w+/g)
      .sort(),
    ['child', 'file', 'periodic', 'pipe', 'signal', 'timer'],
  )
}

test('the installed tarballs run the tour through import and require', (t) => {
  const folder = installRelease(t)
  for (const format of ['esm', 'cjs']) assertTourRuns(t, folder, addTour(folder, format))
  t.is(
    run('node', ['-e', "require('libev/promises').sleep(0.001).then(() => console.log('ok'))"], folder),
    'ok\n',
  )
  const day = 'const clock = mockClock({ now: 0 }); clock.advance(86400).then(() => console.log(Ev.time()))'
  for (const [type, imports] of Object.entries({
    commonjs: "const { Ev } = require('libev'), { mockClock } = require('libev/testing')",
    module: "import { Ev } from 'libev'; import { mockClock } from 'libev/testing'",
  }))
    t.is(run('node', [`--input-type=${type}`, '-e', `${imports}; ${day}`], folder), '86400\n')
})

// With more platforms, the lock file is whole only once they are published.
;(built.length === 1 ? test : test.skip)('after that install, npm ci works', (t) => {
  const folder = install(t, [tarball(), tarball(hostTarget().name)], [])
  run('npm', ['ci', '--no-audit', '--no-fund'], folder)
  assertTourRuns(t, folder, addTour(folder, 'esm'))
})

test('a strict consumer type-checks against them', (t) => {
  const folder = installRelease(t)
  copyFileSync(`${root}__test__/package/consumer.mts`, `${folder}/consumer.mts`)
  writeFileSync(
    `${folder}/consumer.cts`,
    "import libev = require('libev')\nnew libev.EvTimer(1, 0, (w) => w.data.id, { id: 1 })",
  )
  t.is(typeErrors(['consumer.mts', 'consumer.cts'], folder), '')
})

test('a bundled consumer works, with libev left external or with its binary copied', (t) => {
  const folder = installRelease(t)
  const common = {
    absWorkingDir: folder,
    entryPoints: [addTour(folder, 'esm')],
    bundle: true,
    minify: true,
    platform: 'node',
    logLevel: 'silent',
  }
  buildSync({ ...common, external: ['libev'], outfile: 'external.cjs' })
  assertTourRuns(t, folder, 'external.cjs')
  buildSync({ ...common, loader: { '.node': 'copy' }, outfile: 'out/whole.cjs' })
  renameSync(`${folder}/node_modules`, `${folder}/gone`)
  assertTourRuns(t, folder, 'out/whole.cjs')
})

test('a missing or unsupported platform gives one error that says what to do', (t) => {
  const folder = install(t, [tarball()])
  for (const prelude of ['', "Object.defineProperty(process, 'platform', { value: 'aix' });"]) {
    const report = 'console.log(error.code, error.message)'
    const output = run(
      'node',
      ['-e', `${prelude} try { require('libev') } catch (error) { ${report} }`],
      folder,
    )
    t.regex(
      output,
      /^ERR_EV_UNSUPPORTED libev has no native binary that loads on \w+ \w+\. .*install again.*not supported\.\n$/,
    )
  }
})

test('the main package has no install script and no binary, and depends only on the platforms that were packed', (t) => {
  const folder = unpack(t)
  const { scripts, dependencies, optionalDependencies } = JSON.parse(
    readFileSync(`${folder}/package.json`, 'utf8'),
  )
  const platforms = built.map((name) => [`@libev/binding-${name}`, version])
  t.deepEqual(
    [scripts, dependencies, optionalDependencies],
    [undefined, undefined, Object.fromEntries(platforms)],
  )
  t.deepEqual(readdirSync(folder).sort(), [
    'CONTRIBUTING.md',
    'LICENSE',
    'LICENSE.libev',
    'README.md',
    'dist',
    'docs',
    'examples',
    'index.d.ts',
    'index.js',
    'package.json',
  ])
})

const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((path) => path.endsWith(ending))
    .map((path) => join(folder, path))

test('it has no declaration file that a program cannot reach', (t) => {
  const folder = installRelease(t)
  const imports = ['', '/promises', '/sync', '/testing'].map(
    (path) => `export * as _${path.slice(1)} from 'libev${path}'`,
  )
  writeFileSync(`${folder}/all.mts`, imports.join('\n'))
  const args = [toolPath('typescript', 'tsc'), '--listFilesOnly', '--module', 'node16', 'all.mts']
  const { stdout } = spawnSync(process.execPath, args, { cwd: folder, encoding: 'utf8' })
  t.deepEqual(
    filesIn(`${folder}/node_modules/libev`, '.d.ts').sort(),
    stdout
      .split('\n')
      .filter((path) => path.startsWith(`${folder}/node_modules/libev/`))
      .sort(),
  )
})

test('every link of its README and docs leads to a file that it has', (t) => {
  const targets = filesIn(unpack(t), '.md').flatMap((page) =>
    [...readFileSync(page, 'utf8').matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, path]) =>
      join(dirname(page), path),
    ),
  )
  t.true(targets.length > 50)
  t.deepEqual(
    targets.filter((path) => !existsSync(path)),
    [],
  )
})

test('publishing goes platforms first, skips what is out already, and stops at any other answer', async (t) => {
  // A registry on loopback, which knows one version and records the rest without keeping it.
  const [puts, known] = [[], `@libev/binding-${hostTarget().name}`]
  let isBroken = false
  const server = createServer(({ method, url }, response) => {
    const name = decodeURIComponent(url.slice(1))
    const found = { name, 'dist-tags': { latest: version }, versions: { [version]: { name, version } } }
    if (method === 'PUT') puts.push(name)
    response.statusCode = isBroken ? 403 : method === 'PUT' || (name === known && puts.length > 0) ? 200 : 404
    response
      .setHeader('content-type', 'application/json')
      .end(JSON.stringify(response.statusCode === 200 ? found : {}))
  }).listen(0, '127.0.0.1')
  t.teardown(() => server.close())
  await once(server, 'listening')
  const [place, folder] = [`//127.0.0.1:${server.address().port}/`, temporaryFolder(t)]
  writeFileSync(`${folder}/npmrc`, `${place}:_authToken=none`)
  const options = [
    `--registry=http:${place}`,
    `--userconfig=${folder}/npmrc`,
    `--cache=${folder}`,
    '--noproxy=127.0.0.1',
  ]
  const publish = (tag) =>
    promisify(execFile)(process.execPath, [`${root}scripts/publish.mjs`, tag, ...options])
  const all = [...built.map((name) => `@libev/binding-${name}`), 'libev']
  await publish(`v${version}`)
  await publish(`v${version}`)
  t.deepEqual(puts, [...all, ...all.filter((name) => name !== known)])
  await t.throwsAsync(publish('v99.0.0'), { message: /v99\.0\.0/ })
  isBroken = true
  await t.throwsAsync(publish(`v${version}`), { message: /403/ })
})

test('publint and arethetypeswrong pass', (t) => {
  for (const args of [
    [toolPath('publint', 'publint'), 'run', tarball(), '--strict'],
    [toolPath('@arethetypeswrong/cli', 'attw'), tarball()],
  ]) {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' })
    t.is(status, 0, stdout + stderr)
  }
})

for (const platform of built) {
  test(`${platform} carries libev's notice, and a binary that stands alone`, (t) => {
    const folder = unpack(t, platform)
    const manifest = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'))
    t.regex(readFileSync(`${folder}/LICENSE.libev`, 'utf8'), /Marc Alexander Lehmann.*Redistribution/s)
    t.deepEqual(
      [manifest.scripts, manifest.version, existsSync(`${folder}/${manifest.main}`)],
      [undefined, version, true],
    )
    if (!platform.startsWith('linux')) return

    const elf = run('readelf', ['--wide', '--dynamic', '--dyn-syms', manifest.main], folder)
    const symbols = [...elf.matchAll(/(?:GLOBAL|WEAK) +\w+ +(\w+) (\w+)/g)].map(([, section, name]) => ({
      name,
      isOurs: section !== 'UND',
    }))
    t.deepEqual(
      symbols.filter(({ isOurs }) => isOurs).map(({ name }) => name),
      ['napi_register_module_v1'],
    )
    // Node-API only: nothing of V8, Node or libuv is linked, so one binary serves every Node and Electron.
    t.deepEqual(
      symbols.filter(({ name }) => /^(ev_|uv_|_ZN)/.test(name)),
      [],
    )
    t.deepEqual(
      [...elf.matchAll(/NEEDED.*\[(.*)\]/g)]
        .map(([, name]) => name)
        .filter((name) => !/^(lib(c|m|dl|pthread)\.|ld-)/.test(name)),
      [],
    )
    const minors = [...elf.matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor))
    t.true(platform.endsWith('musl') ? minors.length === 0 : minors.length > 0 && Math.max(...minors) <= 28)
  })
}

test('installing from a git URL builds from source', (t) => {
  // A repository of the files as they are now, committed or not.
  const repository = temporaryFolder(t)
  const git = (...args) =>
    run(
      'git',
      [
        `--git-dir=${repository}/.git`,
        `--work-tree=${root}`,
        '-c',
        'user.name=test',
        '-c',
        'user.email=test@localhost',
        ...args,
      ],
      root,
    )
  run('git', ['init', '--quiet'], repository)
  git('add', '--all')
  git('commit', '--quiet', '--message', 'Test')
  const source = process.env.LIBEV_SOURCE ?? `${root}.cache/libev-4.33.tar.gz`
  const folder = install(t, [`git+${pathToFileURL(repository)}`], ['--prefer-offline', '--allow-git=root'], {
    LIBEV_SOURCE: source,
  })
  t.true(existsSync(`${folder}/node_modules/libev/LICENSE.libev`))
  assertTourRuns(t, folder, addTour(folder, 'esm'))
})
