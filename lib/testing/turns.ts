import { scheduler } from 'node:timers/promises'

const hasImmediates = (): boolean => process.getActiveResourcesInfo?.().includes('Immediate') ?? false

/** Whether the runtime lists immediates as Node does. The first turn shows that, by its own. */
let listsImmediates: boolean | undefined

/** Lets the runtime take a turn. Gives whether immediates are still queued after it, or null if it does not tell. */
export async function takeTurn(): Promise<boolean | null> {
  // No fake timers replace this way to wait for one.
  const turn = scheduler.yield()
  listsImmediates ??= hasImmediates()
  await turn
  return listsImmediates ? hasImmediates() : null
}
