//! Starts a program as libuv does, with every signal at its default and unblocked, and owns it until it is reaped.

mod forking;
mod guardian;
mod pipes;
mod posix;
mod sources;

use std::io;

use guardian::{GuardedGroup, ensure_guardian};
pub use pipes::PipeEnd;
use rustix::io::retry_on_intr;
use rustix::process::{Pid, WaitId, WaitIdOptions, WaitOptions, getpgid, waitid, waitpid};

use super::process::{exists, peek};
use super::signal_number;
use crate::error::{Error, Result};
use crate::platform::{Launch, Outcome, ProcessState, SIGKILL, flavour};

pub const DEFAULT_SHELL: &str = "/bin/sh";

pub struct Spawned {
    pid: Pid,
    outcome: Option<Outcome>,
    /// While it leads a process group that may have members.
    tree: Option<GuardedGroup>,
}

/// The number of a signal that can be sent.
pub fn kill_signal(signal: std::result::Result<i32, &str>) -> Option<i32> {
    signal
        .map_or_else(signal_number, Some)
        .filter(|&number| (0..32).contains(&number) || flavour::is_real_time_signal(number))
}

fn start(launch: &Launch) -> io::Result<Pid> {
    let sources = sources::copies(&launch.descriptors)?;
    posix::start(launch, &sources).unwrap_or_else(|| forking::start(launch, &sources))
}

pub fn spawn(launch: &Launch) -> Result<Spawned> {
    let failed = |error: io::Error| Error::io(&error, "spawn", &launch.command);
    if launch.leads_tree {
        ensure_guardian().map_err(failed)?;
    }
    let pid = start(launch).map_err(failed)?;
    let tree = launch.leads_tree.then(|| GuardedGroup::new(pid));
    Ok(Spawned { pid, outcome: None, tree })
}

fn send(target: i32, signal: i32) -> bool {
    // SAFETY: the call takes only numbers.
    unsafe { libc::kill(target, signal) == 0 }
}

impl Spawned {
    pub fn pid(&self) -> i32 {
        self.pid.as_raw_pid()
    }

    pub fn is_reaped(&self) -> bool {
        self.outcome.is_some()
    }

    pub fn has_exited(&self) -> bool {
        self.is_reaped() || matches!(peek(self.pid()), None | Some(ProcessState::Exited(_)))
    }

    /// Whether its process group may still have members. One that has none is forgotten, since its number may be
    /// given out again. A process that has that number after the reaping shows that this has happened.
    pub fn has_tree(&mut self) -> bool {
        let pid = self.pid;
        let is_reaped = self.is_reaped();
        self.tree.take_if(|_| is_reaped && (exists(pid) || !send(-pid.as_raw_pid(), 0)));
        self.tree.is_some()
    }

    /// Gives whether anything was reached.
    pub fn kill(&mut self, signal: i32) -> bool {
        let is_group_reached = self.has_tree() && send(-self.pid(), signal);
        self.tree.take_if(|_| signal == SIGKILL);
        // The child may have joined another group.
        let is_left_out =
            !self.has_exited() && (!is_group_reached || getpgid(Some(self.pid)) != Ok(self.pid));
        (is_left_out && send(self.pid(), signal)) || is_group_reached
    }

    /// A group in the background is stopped when it reads the terminal, and would not act on a signal.
    pub fn resume_tree(&mut self) {
        if self.has_tree() {
            send(-self.pid(), libc::SIGCONT);
        }
    }

    /// A function that waits for the exit and does not reap, so that it needs no hold on this.
    pub fn exit_waiter(&self) -> impl FnOnce() + use<> {
        let pid = Some(self.pid).filter(|_| !self.is_reaped());
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOWAIT;
        move || _ = pid.map(|pid| retry_on_intr(|| waitid(WaitId::Pid(pid), options)))
    }

    /// `None` while it runs.
    pub fn reap(&mut self) -> Option<Outcome> {
        if !self.is_reaped() && self.has_exited() {
            let status = retry_on_intr(|| waitpid(Some(self.pid), WaitOptions::empty())).ok().flatten();
            self.outcome = Some(Outcome { status: status.map(|(_, it)| it.as_raw()), signal: None });
        }
        self.outcome
    }
}
