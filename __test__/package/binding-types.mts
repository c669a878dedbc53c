// Compiled, never run: the generated declarations tell the kinds of id apart.
import type * as Binding from '../../index.js'

declare const native: typeof Binding
declare const loop: Binding.LoopId
declare const watcher: Binding.WatcherHandle
declare const child: Binding.ChildId

native.watcherStop(loop, native.timerStart(loop, null, 1, 0.5, 0))
native.spawnState(child)

// @ts-expect-error the loop comes first
native.watcherStop(watcher, loop)
// @ts-expect-error a child is no loop
native.loopClose(child)
// @ts-expect-error a process id is no child's id
native.spawnState(process.pid)
// @ts-expect-error a watcher without a handle passes null
native.timerStart(loop, 0, 1, 0.5, 0)
