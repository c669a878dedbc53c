// A script may end while a child has input to get. As with `child_process`, this process then stays for that.
import { attachedLoop } from '../children/attached-loop.js'
import type { ChildCore } from '../children/child-core.js'
import { unfinished } from '../children/unfinished.js'
import { wholeProcess } from '../runtime/facts.js'
import { perThread } from '../runtime/per-thread.js'

/** Keeps Node's loop alive for as long as the child has input to get. */
function keepAliveFor(child: ChildCore): void {
  child.watch(attachedLoop())?.keepalive(child.mustDeliverInput)
  if (child.mustDeliverInput) child.wakeOnChange(() => void Promise.resolve(child).then(keepAliveFor))
}

function keepAliveForInput(): void {
  for (const child of unfinished.values()) {
    child.refresh()
    if (!child.mustDeliverInput) continue
    // Nobody will read it now, and a child that waits for room would take no more input.
    child.discardOutput()
    keepAliveFor(child)
  }
}

export function deliverInputBeforeExit(): void {
  // In a promise job, so that the program's own listeners may still read their children.
  perThread('input before exit', () =>
    wholeProcess.on('beforeExit', () => void Promise.resolve().then(keepAliveForInput)),
  )
}
