// A binding for @serialport/stream, on Linux and macOS. As a program, it sends a command and prints the line that comes back.
// Install: npm install tsx @serialport/bindings-interface @serialport/parser-readline @serialport/stream
// Run: node --import tsx serialport-binding.mts <path> [command]
import { type FileHandle, constants, open } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'

// That package declares its types only for `require`.
import type {
  BindingInterface,
  BindingPortInterface,
  OpenOptions,
  PortStatus,
  SetOptions,
  UpdateOptions,
} from '@serialport/bindings-interface' with { 'resolution-mode': 'require' }
import { ReadlineParser } from '@serialport/parser-readline'
import { SerialPortStream } from '@serialport/stream'
import { type TerminalOptions, flushTerminal, getTerminal, setTerminal, tryRead, tryWrite } from 'libev'
import { drained, readable, writable } from 'libev/promises'

class Port implements BindingPortInterface {
  readonly openOptions: Required<OpenOptions>
  isOpen = true
  /** Unlike a number, a `FileHandle` ends the waits on it when it is closed. */
  readonly #file: FileHandle
  readonly #unlock: () => void
  #writing = Promise.resolve()

  constructor(file: FileHandle, options: OpenOptions) {
    const { path, baudRate, dataBits = 8, stopBits = 1, parity = 'none', rtscts = false } = options
    const { xon = false, xoff = false, xany = false, hupcl = true, lock = true } = options
    if (xon !== xoff || xany) throw new Error('"xon" and "xoff" must be equal, and "xany" is not supported')
    // setTerminal refuses the rest of what it lacks, such as 1.5 stop bits.
    const line = { baudRate, dataBits, stopBits, parity, rtscts, hupcl } as TerminalOptions
    setTerminal(file, { ...line, raw: true, xonxoff: xon })
    this.#unlock = setTerminal(file, { exclusive: lock }).restore
    this.#file = file
    this.openOptions = { path, baudRate, dataBits, stopBits, parity, rtscts, xon, xoff, xany, hupcl, lock }
  }

  async close(): Promise<void> {
    this.isOpen = false
    this.#unlock()
    await this.#file.close()
  }

  async read(buffer: Buffer, offset: number, length: number): Promise<{ buffer: Buffer; bytesRead: number }> {
    const bytesRead = await this.#whenReady(readable, () =>
      tryRead(this.#file, buffer.subarray(offset, offset + length)),
    )
    if (bytesRead === 0) throw new Error('The device has gone')
    return { buffer, bytesRead }
  }

  write(buffer: Buffer): Promise<void> {
    return (this.#writing = this.#writeAll(buffer))
  }

  async update({ baudRate }: UpdateOptions): Promise<void> {
    setTerminal(this.#file, { baudRate })
  }

  async getBaudRate(): Promise<{ baudRate: number }> {
    return { baudRate: getTerminal(this.#file).baudRate }
  }

  async set({ dtr, rts, brk }: SetOptions): Promise<void> {
    // Or setTerminal would block until the output has gone.
    if (brk) await this.drain()
    setTerminal(this.#file, { dtr, rts, break: brk })
  }

  async get(): Promise<PortStatus> {
    const { cts, dsr, dcd } = getTerminal(this.#file)
    if (cts === undefined || dsr === undefined || dcd === undefined)
      throw new Error('The device has no modem lines')
    return { cts, dsr, dcd }
  }

  async flush(): Promise<void> {
    flushTerminal(this.#file)
  }

  async drain(): Promise<void> {
    await this.#writing
    await drained(this.#file)
  }

  async #writeAll(buffer: Buffer): Promise<void> {
    let written = 0
    while (written < buffer.length)
      written += await this.#whenReady(writable, () => tryWrite(this.#file, buffer.subarray(written)))
  }

  /** The stream takes any error for a disconnection, unless it is marked as `canceled`. */
  async #whenReady(wait: typeof readable, transfer: () => number | null): Promise<number> {
    try {
      for (;;) {
        await wait(this.#file)
        const count = transfer()
        if (count !== null) return count
      }
    } catch (error) {
      throw Object.assign(error as Error, { canceled: !this.isOpen })
    }
  }
}

export const binding: BindingInterface = {
  list: () => Promise.reject(new Error('This binding cannot list ports')),

  async open(options) {
    // Without O_NONBLOCK, opening would wait for a carrier.
    const file = await open(options.path, constants.O_RDWR | constants.O_NONBLOCK | constants.O_NOCTTY)
    try {
      return new Port(file, options)
    } catch (error) {
      await file.close()
      throw error
    }
  },
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [path = '/dev/ttyUSB0', command = 'AT'] = process.argv.slice(2)
  const port = new SerialPortStream({ binding, path, baudRate: 115_200 })
  port.pipe(new ReadlineParser({ delimiter: '\r\n' })).once('data', (line: string) => {
    console.log(`got: ${line}`)
    port.close()
  })
  port.write(`${command}\r\n`)
}
