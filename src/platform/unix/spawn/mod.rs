//! Starts a program as libuv does, with every signal at its default and unblocked, and owns it until it is reaped.

mod forking;
mod group;
mod guardian;
mod pipes;
mod posix;
mod pty;
mod sources;

use std::io;

use group::{Group, send};
use guardian::ensure_guardian;
pub use pipes::PipeEnd;
pub use pty::Pty;
use rustix::io::retry_on_intr;
use rustix::process::{Pid, WaitOptions, waitpid};

use super::process::peek;
use super::{renew_saved_status, signal_number};
use crate::error::{Error, Result};
use crate::platform::{Outcome, ProcessState, SpawnPlan, os};

pub const DEFAULT_SHELL: &str = "/bin/sh";

pub struct Spawned {
    pid: Pid,
    outcome: Option<Outcome>,
    /// While it leads a process group that may have members.
    tree: Option<Group>,
}

pub fn can_send_signal(number: i32) -> bool {
    (0..32).contains(&number) || os::is_real_time_signal(number)
}

/// The number of a signal that can be sent, from its name.
pub fn sendable_signal_number(name: &str) -> Option<i32> {
    signal_number(name).filter(|&number| can_send_signal(number))
}

fn start(plan: &SpawnPlan) -> io::Result<Pid> {
    let sources = sources::copies(&plan.descriptors)?;
    posix::start(plan, &sources).unwrap_or_else(|| forking::start(plan, &sources))
}

pub fn spawn(plan: &SpawnPlan) -> Result<Spawned> {
    let failed = |error: io::Error| Error::io(&error, "spawn", &plan.command);
    if plan.leads_tree {
        ensure_guardian().map_err(failed)?;
    }
    let pid = start(plan).map_err(failed)?;
    let tree = plan.leads_tree.then(|| Group::new(pid));
    Ok(Spawned { pid, outcome: None, tree })
}

impl Spawned {
    pub fn pid(&self) -> i32 {
        self.pid.as_raw_pid()
    }

    /// `None` until it has been reaped.
    pub fn outcome(&self) -> Option<Outcome> {
        self.outcome
    }

    pub fn has_exited(&self) -> bool {
        self.outcome.is_some() || matches!(peek(self.pid()), None | Some(ProcessState::Exited(_)))
    }

    /// Call it once, after `has_exited`.
    pub fn reap(&mut self) -> Outcome {
        // For the watchers of its pid, which may poll too late.
        renew_saved_status(self.pid());
        let status = retry_on_intr(|| waitpid(Some(self.pid), WaitOptions::NOHANG)).ok().flatten();
        *self.outcome.insert(Outcome { status: status.map(|(_, it)| it.as_raw()), signal: None })
    }

    /// Asked before it has been reaped.
    pub fn may_signal(&self) -> bool {
        group::may_signal(self.pid)
    }

    /// Its group, unless the number has passed to a stranger.
    fn tree(&mut self) -> Option<&mut Group> {
        self.tree.take_if(|group| self.outcome.is_some() && group.is_recycled());
        self.tree.as_mut()
    }

    /// Zombies do not count; with `only_reachable`, nor does what we may not signal.
    pub fn tree_has_members(&mut self, only_reachable: bool) -> bool {
        let is_reaped = self.outcome.is_some();
        let Some(group) = self.tree() else { return false };
        let has_orphans = is_reaped && group.reap_orphans();
        // Where zombies cannot be told from the living, SIGKILL is trusted, except for those that we must reap.
        let unlisted = |group: &Group| !only_reachable || (has_orphans && group.send(0));
        let has_members = group.has_members(only_reachable).unwrap_or_else(|| unlisted(group));
        if has_orphans && !has_members {
            group.reap_orphans();
        }
        has_members
    }

    /// No signal goes to its group after this.
    pub fn forget_tree(&mut self) {
        self.tree = None;
    }

    /// Gives whether anything was reached.
    pub fn kill(&mut self, signal: i32) -> bool {
        let (pid, has_exited) = (self.pid, self.has_exited());
        let reached_group = self.tree().filter(|group| group.send(signal));
        // The child may have joined another group.
        let is_left_out = !has_exited && !reached_group.as_ref().is_some_and(|group| group.contains(pid));
        (is_left_out && send(pid.as_raw_pid(), signal)) || reached_group.is_some()
    }

    /// Sends SIGCONT wherever `kill` would send a signal.
    pub fn resume(&mut self) {
        self.kill(libc::SIGCONT);
    }

    /// A group in the background is stopped when it reads the terminal, and would not act on a signal.
    pub fn resume_tree(&mut self) {
        if let Some(group) = self.tree() {
            group.send(libc::SIGCONT);
        }
    }
}
