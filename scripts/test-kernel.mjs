// Boots Debian's kernel in qemu, with no network device, and runs __test__/kernel there. Debian on x64.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { createServer } from 'node:net'
import { basename, join } from 'node:path'

import { fail, root, run, succeeds } from './support/commands.mjs'
import { cpio } from './support/cpio.mjs'
import { debianKernel, installDebianPackages } from './support/tools.mjs'

const MODULES = ['virtio_pci', '9pnet_virtio', '9p', 'tun', 'uhci-hcd', 'ftdi_sio']
const LONGEST_RUN_MS = 600_000

installDebianPackages('qemu-system-x86')
const [kernel, work] = [debianKernel(), join(root, 'target/kernel')]
const share = join(work, 'share')
rmSync(work, { recursive: true, force: true })
mkdirSync(share, { recursive: true })

/** @type {(folder: string) => string[]} */
const filesIn = (folder) => succeeds('find', [folder, '-type', 'f'])?.trim().split('\n') ?? []

/** Each after those that it needs.
 * @type {() => string[]} */
const modulesInOrder = () => {
  const all = filesIn(kernel).filter((path) => path.endsWith('.ko'))
  /** @type {(name: string) => string[]} */
  const withNeeds = (name) => {
    const path = all.find((it) => basename(it, '.ko').replaceAll('-', '_') === name.replaceAll('-', '_'))
    const needs = /\0depends=([^\0]*)/.exec(
      readFileSync(path ?? fail(`The kernel has no ${name}.ko.`), 'latin1'),
    )?.[1]
    return [...(needs ? needs.split(',').flatMap(withNeeds) : []), path ?? '']
  }
  return [...new Set(MODULES.flatMap(withNeeds))]
}

/** @returns {string} */
function makeFileSystem() {
  const [binary, modules] = [join(root, 'libev.linux-x64-gnu.node'), modulesInOrder()]
  const libraries = succeeds('ldd', [process.execPath, binary])?.match(/\/\S+(?= \(0x)/g) ?? []
  run('cc', ['-static', '-O1', '__test__/kernel/with-tun.c', '-o', join(work, 'with-tun')])
  const project = [binary, ...['index.js', 'package.json'].map((name) => join(root, name))]
  project.push(
    ...['dist', '__test__/kernel', '__test__/support'].flatMap((folder) => filesIn(join(root, folder))),
  )
  const files = Object.fromEntries([
    ['/init', join(root, '__test__/kernel/init.sh')],
    ['/bin/busybox', filesIn(kernel).find((path) => path.endsWith('bin/busybox'))],
    ['/bin/node', process.execPath],
    ['/bin/with-tun', join(work, 'with-tun')],
    ...libraries.map((path) => [path, path]),
    ...modules.map((path, index) => [`/modules/${100 + index}-${basename(path)}`, path]),
    ...project.map((path) => [path.replace(root, '/libev'), path]),
  ])
  writeFileSync(join(work, 'initramfs'), cpio(files))
  return join(work, 'initramfs')
}

/** The far end of both serial ports answers in capitals. */
const device = createServer((port) =>
  port.on('error', () => {}).on('data', (text) => port.write(`${text}`.toUpperCase())),
)
await once(device.listen(0, '127.0.0.1'), 'listening')
const { port } = /** @type {import('node:net').AddressInfo} */ (device.address())

// When the guest asks, the share is changed behind its back.
const changer = setInterval(() => {
  if (!existsSync(join(share, 'please'))) return
  rmSync(join(share, 'please'))
  appendFileSync(join(share, 'file'), 'from the host')
}, 200)

const image = join(
  kernel,
  'boot',
  readdirSync(join(kernel, 'boot')).find((name) => name.startsWith('vmlinuz')) ?? '',
)
const qemu = spawn(
  'qemu-system-x86_64',
  [
    ...'-accel tcg -M pc -m 1024 -smp 1 -nodefaults -nic none -display none -no-reboot -serial stdio'.split(
      ' ',
    ),
    ...['uart', 'usb'].flatMap((id) => ['-chardev', `socket,id=${id},host=127.0.0.1,port=${port}`]),
    ...'-serial chardev:uart -usb -device usb-serial,chardev=usb'.split(' '),
    '-virtfs',
    `local,path=${share},mount_tag=share,security_model=none`,
    '-kernel',
    image,
    '-initrd',
    makeFileSystem(),
    '-append',
    'console=ttyS0 quiet panic=-1 libev_test_guest',
  ],
  { stdio: ['ignore', 'pipe', 'inherit'], timeout: LONGEST_RUN_MS },
)
let output = ''
qemu.stdout.on('data', (chunk) => (output += chunk)).pipe(process.stdout)
await once(qemu, 'close')
clearInterval(changer)
device.close()
// qemu exits with 0 even after a panic.
if (!/^The tests ended with 0\s/m.test(output)) fail('The tests in the guest failed.')
