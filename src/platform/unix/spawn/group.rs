//! The process group that a child leads. Nothing tells of its end, and its number may then pass to a stranger.

use rustix::io::{Errno, retry_on_intr};
use rustix::process::{Pid, WaitOptions, test_kill_process, test_kill_process_group, waitpgid};

use super::guardian::GuardedGroup;
use crate::platform::os;
use crate::platform::unix::process::exists;

pub struct Group {
    id: Pid,
    /// The member that the last search found. Asking after it saves the next search.
    known_member: Option<Pid>,
    _guarded: GuardedGroup,
}

/// A negative `target` is a group. Gives whether anything was reached.
pub fn send(target: i32, signal: i32) -> bool {
    // SAFETY: the call takes only numbers.
    unsafe { libc::kill(target, signal) == 0 }
}

pub fn may_signal(pid: Pid) -> bool {
    test_kill_process(pid) != Err(Errno::PERM)
}

impl Group {
    pub fn new(leader: Pid) -> Self {
        Self { id: leader, known_member: None, _guarded: GuardedGroup::new(leader) }
    }

    /// Asked once the leader has been reaped. The system gives its number out again only when the group is empty.
    pub fn is_recycled(&self) -> bool {
        exists(self.id)
    }

    pub fn send(&self, signal: i32) -> bool {
        send(-self.id.as_raw_pid(), signal)
    }

    pub fn contains(&self, pid: Pid) -> bool {
        // SAFETY: the call takes only a number. rustix would refuse the group 0 of a kernel thread.
        unsafe { libc::getpgid(pid.as_raw_pid()) == self.id.as_raw_pid() }
    }

    /// As process 1 or a subreaper, we inherit the members whose parents have ended. Call it only once the leader has
    /// been reaped. Gives whether any of those still runs.
    pub fn reap_orphans(&self) -> bool {
        loop {
            match retry_on_intr(|| waitpgid(self.id, WaitOptions::NOHANG)) {
                Ok(Some(_)) => {}
                Ok(None) => return true,
                Err(_) => return false,
            }
        }
    }

    /// Whether it has a member that is no zombie; with `only_reachable`, one that we may signal. `None` if there are
    /// members, and the system does not list them.
    pub fn has_members(&mut self, only_reachable: bool) -> Option<bool> {
        if test_kill_process_group(self.id) == Err(Errno::SRCH) {
            return Some(false);
        }
        let counts =
            |&pid: &Pid| self.contains(pid) && !os::is_zombie(pid) && (!only_reachable || may_signal(pid));
        let mut found = self.known_member.filter(counts);
        // Twice, for a member that forks after the listing and exits before it is checked.
        for _ in 0..2 {
            if found.is_none() {
                found = os::group_candidates(self.id)?.into_iter().filter_map(Pid::from_raw).find(counts);
            }
        }
        self.known_member = found;
        Some(found.is_some())
    }
}
