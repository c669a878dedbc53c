import type { ExitStatus } from '../runtime/children.js'

/** A chunk or a line of the child's output. */
export interface OutputEvent<OutputData = Buffer> {
  type: 'stdout' | 'stderr'
  data: OutputData
}

/** The `timeout` of this `next` has run out. The child is as it was. */
export interface TimeoutEvent {
  type: 'timeout'
}

/** The last event of a child. */
export interface ExitEvent extends ExitStatus {
  type: 'exit'
  /** Present if `timeout` ran out while the child ran or its pipes were open, whatever the status. */
  timedOut?: true
}

export type ChildEvent<OutputData = Buffer> = OutputEvent<OutputData> | TimeoutEvent | ExitEvent
