import timers from 'node:timers/promises'

/** Taken at load, before fake timers replace it. They would count ours, and run them with the program's. */
const { setTimeout: delay } = timers

/** For the package's own chores: it holds no process, and no mock clock stops it. */
export function afterRealTime(seconds: number, callback: () => void): void {
  void delay(Math.max(seconds * 1000, 1), undefined, { ref: false }).then(callback)
}
