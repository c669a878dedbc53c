// What must become of a child, for the property test. After each call it says how things stand once all is quiet.
//
// The program is a shell, the leader, which echoes its input and exits with 0 at its end. It may have started a
// member of its group. On SIGTERM, a polite process prints a line and exits, a plain one dies, and a stubborn one goes
// on. A stopped leader is polite once it is woken.

const IDLE = 'while :; do sleep 0.02 & wait; done'
const TRAPS = {
  leader: { polite: 'trap "echo bye; exit 3" TERM', plain: ':', stubborn: 'trap "" TERM' },
  member: { polite: 'trap "sleep 0.03; echo saved >&3; exit" TERM', plain: ':', stubborn: 'trap "" TERM' },
}

/** It prints "ready", and the member prints its pid, in either order. A daemon lets go of the pipes. */
export function scriptOf({ leader, member, isDaemon }, { pty }) {
  const prepareClose = isDaemon ? 'exec >/dev/null 2>&1 3>&1' : 'exec 3>&1'
  const memberScript = `${TRAPS.member[member]}; exec 4>&1; ${prepareClose}; echo $$ >&4; exec 4>&-; ${IDLE}`
  return [
    'trap "" HUP USR1',
    pty ? 'stty -echo' : ':',
    member ? `{ sh -c '${memberScript}' & }` : ':',
    TRAPS.leader[leader === 'stopped' ? 'polite' : leader],
    'echo ready',
    leader === 'stopped' ? 'kill -STOP $$' : ':',
    'while read line; do echo "$line"; done',
    'exit 0',
  ].join('; ')
}

export class Model {
  /** `undefined` while the leader runs. */
  status
  hasMember
  isStopping = false
  hasInputEnded = false
  hasTimedOut = false
  isExitTaken = false
  /** The lines that must come next, in any order. */
  linesDue = []
  /** Whether the member's last line may come, or be too late for the exit. */
  maySave = false

  constructor(program, options) {
    this.program = program
    this.options = options
    this.hasMember = program.member !== undefined
    this.isStopped = program.leader === 'stopped'
    this.waitsForPipes = options.waitForPipes && !options.pty
  }

  get hasLeader() {
    return this.status === undefined
  }

  get reachesMember() {
    return this.options.killTree && this.hasMember
  }

  /** Whether a process may be cleaning up after SIGTERM, so that a SIGKILL soon after would race with it. */
  get heedsTermination() {
    const heeds = (kind) => kind !== 'stubborn'
    return (
      (this.hasLeader && heeds(this.program.leader)) || (this.reachesMember && heeds(this.program.member))
    )
  }

  get isExitDue() {
    if (this.hasLeader || (this.isStopping && this.reachesMember)) return false
    const isHeld = this.hasMember && !this.program.isDaemon
    return !(this.waitsForPipes && isHeld && this.status.exitCode === 0)
  }

  get exit() {
    return { type: 'exit', ...this.status, ...(this.hasTimedOut && { timedOut: true }) }
  }

  write(text) {
    if (this.hasLeader && !this.isStopped) this.linesDue.push(text)
  }

  end() {
    this.hasInputEnded = true
    if (this.hasLeader && !this.isStopped) this.status = { exitCode: 0, signalCode: null }
  }

  kill(signal) {
    if (signal === 'SIGKILL') return this.#force()
    if (signal !== 'SIGTERM') return
    if (this.options.forceKillAfter) this.stop(Infinity)
    else this.#terminate(this.options.killTree)
  }

  stop(forceKillAfter) {
    this.waitsForPipes = false
    if (!this.isStopping) {
      this.isStopping = true
      this.#terminate(true)
    }
    if (forceKillAfter < 1) this.#force()
  }

  /** It comes first, if at all. */
  timeOut() {
    this.hasTimedOut = true
    this.waitsForPipes = false
    this.kill('SIGTERM')
  }

  #terminate(wakes) {
    const { leader, member, isDaemon } = this.program
    if (wakes) this.isStopped = false
    if (this.hasLeader && !this.isStopped && leader !== 'stubborn') {
      this.status =
        leader === 'plain' ? { exitCode: null, signalCode: 'SIGTERM' } : { exitCode: 3, signalCode: null }
      if (leader !== 'plain') this.linesDue.push('bye')
    }
    if (!this.reachesMember || member === 'stubborn') return
    this.hasMember = false
    if (member !== 'polite' || isDaemon || this.isExitTaken) return
    if (this.isStopping) this.linesDue.push('saved')
    else this.maySave = true
  }

  #force() {
    this.status ??= { exitCode: null, signalCode: 'SIGKILL' }
    if (this.options.killTree) this.hasMember = false
  }
}
