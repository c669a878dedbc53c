//! Observes processes without reaping them: their owner, usually libuv, still needs the status.

use std::mem::zeroed;

use rustix::io::Errno;
use rustix::process::{Pid, getpid, test_kill_process};

use super::{no_such_process, renew_saved_status, saved_status};
use crate::error::Result;
pub use crate::platform::backend::TELLS_OF_CONTINUES;
pub use crate::platform::os::CONTINUED_STATUS;
use crate::platform::os::{self, ExitWatch};
use crate::platform::{ProcessState, Waker};

/// The signal that tells of a change in a child.
pub const CHILD_SIGNAL: Option<i32> = Some(libc::SIGCHLD);

/// `CHILD_SIGNAL`, if this system has no descriptor that tells of an exit.
pub fn signal_for_exits() -> Option<i32> {
    CHILD_SIGNAL.filter(|_| ExitWatch::open(getpid()).is_none())
}

pub struct Process {
    pid: Pid,
    is_child: bool,
    exit: Option<ExitWatch>,
}

impl Process {
    pub fn open(pid: i32, _waker: &std::sync::Arc<Waker>) -> Result<Self> {
        let id = Pid::from_raw(pid.max(0)).ok_or_else(|| no_such_process(pid))?;
        let exit = ExitWatch::open(id);
        let is_child = peek(pid).is_some();
        renew_saved_status(pid);
        if exit.is_none() && !is_child && !exists(id) {
            return Err(no_such_process(pid));
        }
        Ok(Self { pid: id, is_child, exit })
    }

    /// Becomes readable at the exit.
    pub fn fd(&self) -> Option<i32> {
        self.exit.as_ref().map(ExitWatch::fd)
    }

    /// Whether only `CHILD_SIGNAL` tells of the exit.
    pub fn needs_signal(&self) -> bool {
        self.exit.is_none() && self.is_child
    }

    /// Whether its status is gone once another has reaped it, unless it came with `CHILD_SIGNAL`.
    pub fn may_lose_status(&self) -> bool {
        self.is_child && !self.exit.as_ref().is_some_and(ExitWatch::keeps_status)
    }

    /// Whether nothing tells of the exit.
    pub fn needs_polling(&self) -> bool {
        self.exit.is_none() && !self.is_child
    }

    pub fn state(&self) -> ProcessState {
        match self.reported_state() {
            ProcessState::Exited(None) if self.is_child => {
                ProcessState::Exited(saved_status(self.pid.as_raw_pid()))
            }
            state => state,
        }
    }

    fn reported_state(&self) -> ProcessState {
        // First, or a child that exits between the two calls would seem to have been reaped.
        let has_exited = self.exit.as_ref().is_some_and(ExitWatch::has_exited);
        match (peek(self.pid.as_raw_pid()), &self.exit) {
            (Some(state @ ProcessState::Exited(_)), _) => state,
            // A tracer hears of the exit first, and the parent only once the tracer has.
            (Some(_), _) if has_exited => ProcessState::Ending,
            (None, Some(exit)) if has_exited && self.is_child => exit.state_after_reaping(),
            // Another's status would depend on who is faster, so only a child's is given.
            (None, _) if has_exited => ProcessState::Exited(None),
            (Some(state), _) => state,
            (None, None) if self.is_child || !exists(self.pid) || os::is_zombie(self.pid) => {
                ProcessState::Exited(None)
            }
            (None, _) => ProcessState::Running,
        }
    }
}

/// As a zombie too.
pub(super) fn exists(pid: Pid) -> bool {
    test_kill_process(pid) != Err(Errno::SRCH)
}

/// The children that nobody has reaped, unless none of them has changed; and whether that is all of them.
pub fn child_states() -> (Vec<(i32, ProcessState)>, bool) {
    let Some(first) = wait_without_reaping(libc::P_ALL, 0)
        .filter(|&(_, state)| state != ProcessState::Running || !TELLS_OF_CONTINUES)
    else {
        return (Vec::new(), true);
    };
    match os::children() {
        // Listing them takes a descriptor, and on Linux /proc. The system itself only ever names the first.
        pids if pids.is_empty() => (Vec::from_iter(Some(first).filter(|&(pid, _)| pid != 0)), false),
        pids => (pids.into_iter().filter_map(|pid| Some((pid, peek(pid)?))).collect(), true),
    }
}

/// Collects a child of this very thread that has exited, and gives its wait status. Another thread's belongs to
/// that thread's runtime, and orphans go to the first thread.
pub fn reap(pid: i32) -> Option<i32> {
    let (mut status, options) = (0, libc::WNOHANG | os::OWN_THREAD_ONLY?);
    // SAFETY: the call writes one number to a local.
    (pid > 0 && unsafe { libc::waitpid(pid, &mut status, options) } == pid && !libc::WIFSTOPPED(status))
        .then_some(status)
}

/// `None` if there is no such child.
pub(super) fn peek(pid: i32) -> Option<ProcessState> {
    wait_without_reaping(libc::P_PID, pid).map(|(_, state)| state)
}

fn wait_without_reaping(kind: libc::idtype_t, pid: i32) -> Option<(i32, ProcessState)> {
    const OPTIONS: i32 = libc::WEXITED | libc::WSTOPPED | libc::WCONTINUED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: zeroes are a valid `siginfo_t`, and waitid leaves them or fills in a child's fields.
    let (found, code, value) = unsafe {
        let mut info: libc::siginfo_t = zeroed();
        if libc::waitid(kind, pid as libc::id_t, &mut info, OPTIONS) < 0 {
            return None;
        }
        (info.si_pid(), info.si_code, info.si_status())
    };
    Some((found, state_from(found, code, value)))
}

/// From the fields of a `siginfo_t`.
pub(super) fn state_from(found: i32, code: i32, value: i32) -> ProcessState {
    match code {
        // Before the next: xnu may leave the process id out for this one.
        libc::CLD_CONTINUED => ProcessState::Continued,
        _ if found == 0 => ProcessState::Running,
        libc::CLD_EXITED => ProcessState::Exited(Some((value & 0xff) << 8)),
        // gVisor before March 2026 reads the wait status of a stop or a continue as a death by this signal, which does
        // not exist. Which signal stopped the child is lost.
        libc::CLD_KILLED if value == 0x7f => ProcessState::Stopped(libc::SIGSTOP << 8 | 0x7f),
        libc::CLD_DUMPED if value == 0x7f => ProcessState::Continued,
        libc::CLD_KILLED => ProcessState::Exited(Some(value)),
        libc::CLD_DUMPED => ProcessState::Exited(Some(value | 0x80)),
        _ => ProcessState::Stopped(value << 8 | 0x7f),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stop_or_a_continue_of_an_older_gvisor_is_no_exit() {
        assert!(state_from(1, libc::CLD_KILLED, 127) == state_from(1, libc::CLD_STOPPED, libc::SIGSTOP));
        assert!(state_from(1, libc::CLD_DUMPED, 127) == ProcessState::Continued);
        assert!(state_from(1, libc::CLD_EXITED, 127) == ProcessState::Exited(Some(127 << 8)));
    }
}
