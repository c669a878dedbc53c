import { native } from '../runtime/native.js'

export const isMocked = (): boolean => native.mockId() !== null

/** Under a mock clock a sleep moves that clock, and is over. Returns false without one. */
export const skipsSleep = (seconds: number): boolean => native.mockSleep(seconds)
