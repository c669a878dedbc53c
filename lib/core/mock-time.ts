import { native } from '../runtime/native.js'

export const isMocked = (): boolean => native.mockDeadline(0) !== null

/** Under a mock clock a sleep moves that clock, and is over. Returns false without one. */
export function skipsSleep(seconds: number): boolean {
  const deadline = native.mockDeadline(seconds)
  if (deadline !== null) native.mockJump(deadline)
  return deadline !== null
}
