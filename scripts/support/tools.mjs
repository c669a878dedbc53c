// Fetches the tools of the longer checks, once, into .cache/tools.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'

import { fail, npm, root, run, succeeds } from './commands.mjs'

/** The folder of a tool, which `install` fills if it is not there yet.
 * @type {(name: string, install: (folder: string) => void) => string} */
export const tool = (name, install) => {
  const folder = join(root, '.cache/tools', name)
  if (existsSync(folder)) return folder
  const unfinished = `${folder}.part`
  rmSync(unfinished, { recursive: true, force: true })
  mkdirSync(unfinished, { recursive: true })
  install(unfinished)
  renameSync(unfinished, folder)
  return folder
}

/** @type {(args: string[]) => void} */
const aptAsRoot = (args) => {
  if (succeeds('apt-get', ['--version']) === undefined)
    fail(`This check needs Debian's "apt-get ${args.join(' ')}".`)
  const command = ['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args]
  run(process.getuid?.() === 0 ? 'env' : 'sudo', command)
}

/** @type {(...packages: string[]) => void} */
export const installDebianPackages = (...packages) => {
  if (succeeds('dpkg', ['-s', ...packages]) !== undefined) return
  aptAsRoot(['update'])
  aptAsRoot(['install', '-y', '--no-install-recommends', ...packages])
}

/** The unpacked contents of Debian's current kernel and of busybox. Neither is installed.
 * @type {() => string} */
export const debianKernel = () =>
  tool('kernel', (cwd) => {
    aptAsRoot(['update'])
    const image = /linux-image-\d\S+/.exec(succeeds('apt-cache', ['depends', 'linux-image-amd64']) ?? '')?.[0]
    run(
      'apt-get',
      ['-qq', 'download', image ?? fail("This check needs Debian's kernel for amd64."), 'busybox-static'],
      { cwd },
    )
    for (const archive of readdirSync(cwd)) run('dpkg', ['-x', archive, '.'], { cwd })
  })

/** The unpacked contents of a package from another release of Debian. The system's own lists stay as they are.
 * @type {(name: string, release: string) => string} */
export const debianPackage = (name, release) =>
  tool(`${name}-${release}`, (cwd) => {
    const mirror = /'(.*)\/pool\//.exec(
      succeeds('apt-get', ['download', '--print-uris', name], { cwd }) ?? '',
    )?.[1]
    if (!mirror) fail(`This check needs Debian's package "${name}": run "apt-get update".`)
    const keys = '/usr/share/keyrings/debian-archive-keyring.gpg'
    writeFileSync(join(cwd, 'list'), `deb [signed-by=${keys}] ${mirror} ${release} main\n`)
    mkdirSync(join(cwd, 'lists/partial'), { recursive: true })
    const places = {
      'Etc::sourcelist': 'list',
      'Etc::sourceparts': 'none',
      'State::lists': 'lists',
      Cache: '.',
    }
    const options = Object.entries(places).map(([option, place]) => `-oDir::${option}=${join(cwd, place)}`)
    run('apt-get', ['-qq', ...options, 'update'], { cwd })
    run('apt-get', ['-qq', ...options, 'download', `${name}/${release}`], { cwd })
    run('dpkg', ['-x', readdirSync(cwd).find((file) => file.endsWith('.deb')) ?? '', '.'], { cwd })
  })

/** The unpacked contents of an npm package, whatever platform it is for.
 * @type {(name: string, version: string) => string} */
export const npmPackage = (name, version) => {
  const folder = tool(`${name.replace(/\W/g, '-')}-${version}`, (cwd) => {
    npm(['pack', '--silent', `${name}@${version}`], { cwd, stdio: ['ignore', 'ignore', 'inherit'] })
    const [archive = ''] = readdirSync(cwd)
    run('tar', ['xzf', archive], { cwd })
    rmSync(join(cwd, archive))
  })
  return join(folder, 'package')
}

/** A folder in which an npm package is installed, with what it depends on.
 * @type {(name: string, version: string) => string} */
export const npmProject = (name, version) =>
  tool(`project-${name.replace(/\W/g, '-')}-${version}`, (cwd) => {
    writeFileSync(join(cwd, 'package.json'), '{}')
    npm(
      ['install', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error', `${name}@${version}`],
      { cwd },
    )
  })

/** The prefix of a package from conda-forge. Its files have the temporary folder's path in them, so only those that
 * find their way from where they lie can be used, as programs and libraries do.
 * @type {(name: string, version: string) => string} */
export const condaPackage = (name, version) => {
  const folder = tool(`conda-${name}-${version}`, (cwd) => {
    if (succeeds('micromamba', ['--version']) === undefined)
      fail('This check needs micromamba: see https://mamba.readthedocs.io')
    const channel = ['--override-channels', '--channel=conda-forge']
    run('micromamba', ['create', '--quiet', '--yes', `--prefix=${cwd}/env`, ...channel, `${name}=${version}`])
  })
  return join(folder, 'env')
}

/** @type {(name: string, requirements: string[]) => string} */
export const pythonPackages = (name, requirements) =>
  tool(name, (folder) => {
    if (succeeds('python3', ['-m', 'venv', join(folder, 'venv')]) === undefined) {
      fail('Python 3 with venv is needed to fetch this tool: "apt-get install python3-venv".')
    }
    const pip = ['-m', 'pip', 'install', '--quiet', '--disable-pip-version-check', '--target', folder]
    run(join(folder, 'venv/bin/python'), [...pip, ...requirements])
  })

/** The variables that make `cargo zigbuild` and `zig` work. zig links against an old glibc, musl and macOS.
 * @type {() => NodeJS.ProcessEnv} */
export const zigEnvironment = () => {
  const folder = pythonPackages('zig', ['ziglang==0.15.2', 'cargo-zigbuild==0.24.1'])
  // Stripping for macOS needs rust-objcopy, which only rustup's toolchain has.
  const rustTools = join(succeeds('rustc', ['--print', 'target-libdir'])?.trim() ?? '', '../bin')
  return { PATH: [join(folder, 'bin'), join(folder, 'ziglang'), rustTools, process.env.PATH].join(delimiter) }
}

/** What cargo needs for a target's standard library: rustup's if it is installed, else one built from Debian's source.
 * @type {(triple: string) => { env: NodeJS.ProcessEnv, args: string[] }} */
export const standardLibrary = (triple) => {
  const libraries = succeeds('rustc', ['--print', 'target-libdir', '--target', triple])?.trim()
  if (libraries && existsSync(libraries)) return { env: {}, args: [] }
  const folder = tool('debian-rust', (cwd) => {
    console.log(
      `"rustup target add ${triple}" would be quicker. Falling back to Debian's Rust, which has the source.`,
    )
    aptAsRoot(['update'])
    const needs = (/** @type {string} */ name, /** @type {RegExp} */ pattern) =>
      pattern.exec(succeeds('apt-cache', ['depends', name]) ?? '')?.[0] ?? name
    const runtime = needs('libstd-rust-web-dev', /libstd-rust-web-[\d.]+/)
    run(
      'apt-get',
      [
        '-qq',
        'download',
        'rustc-web',
        'libstd-rust-web-dev',
        'rust-web-src',
        runtime,
        needs(runtime, /libllvm\d+/),
      ],
      { cwd },
    )
    for (const archive of readdirSync(cwd)) run('dpkg', ['-x', archive, '.'], { cwd })
  })
  const usr = join(folder, 'usr')
  const multiarch = succeeds('cc', ['-print-multiarch'])?.trim()
  const env = {
    RUSTC: `${usr}/bin/rustc`,
    RUSTC_BOOTSTRAP: '1',
    LD_LIBRARY_PATH: `${usr}/lib/${multiarch}:${usr}/lib`,
  }
  return { env, args: ['-Zbuild-std=std,panic_unwind'] }
}
