//! Starts a program as libuv does, and owns it until its status is taken.

mod creation;
mod job;
mod pipes;
mod pty;
mod search;
mod texts;

use std::os::windows::io::{AsRawHandle, OwnedHandle};

use job::Job;
pub use pipes::PipeEnd;
pub use pty::Pty;
use windows_sys::Win32::Foundation::{ERROR_NOT_SUPPORTED, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{GetExitCodeProcess, TerminateProcess, WaitForSingleObject};

use crate::error::{Error, Result};
use crate::platform::{Outcome, SpawnPlan};

pub const DEFAULT_SHELL: &str = "cmd.exe";
/// The exit code of a process that we end, as with Node.
const KILLED: u32 = 1;

pub struct Spawned {
    pid: i32,
    process: OwnedHandle,
    job: Option<Job>,
    leads_tree: bool,
    killed_with: Option<i32>,
    outcome: Option<Outcome>,
}

/// Each ends the process at once, but 0, which only asks whether it runs.
pub fn can_send_signal(number: i32) -> bool {
    matches!(number, 0 | 2 | 3 | 9 | 15)
}

/// The number of a signal that can be sent, from its name.
pub fn sendable_signal_number(name: &str) -> Option<i32> {
    match name {
        "SIGINT" => Some(2),
        "SIGQUIT" => Some(3),
        "SIGKILL" => Some(9),
        "SIGTERM" => Some(15),
        _ => None,
    }
}

pub fn spawn(plan: &SpawnPlan) -> Result<Spawned> {
    let failed = |error| Error::io(&error, "spawn", &plan.command);
    if plan.user.or(plan.group).is_some() {
        return Err(Error::system(ERROR_NOT_SUPPORTED as i32, "spawn", &plan.command));
    }
    let handles = creation::standard_handles(plan)?;
    let job = (plan.leads_tree || !plan.is_detached).then(|| Job::new(plan.leads_tree));
    let job = job.transpose().map_err(failed)?;
    let suspended = creation::create(plan, &handles).map_err(failed)?;
    // A job that we are in may forbid another. Like libuv, we then do without, unless the caller counts on it.
    if let Some(Err(error)) = job.as_ref().map(|job| job.add(&suspended.process))
        && plan.leads_tree
    {
        terminate(&suspended.process);
        return Err(failed(error));
    }
    let (pid, process) = suspended.resume();
    Ok(Spawned { pid, process, job, leads_tree: plan.leads_tree, killed_with: None, outcome: None })
}

fn terminate(process: &OwnedHandle) -> bool {
    // SAFETY: the handle is open.
    unsafe { TerminateProcess(process.as_raw_handle(), KILLED) != 0 }
}

impl Spawned {
    pub fn pid(&self) -> i32 {
        self.pid
    }

    /// `None` until it has been reaped.
    pub fn outcome(&self) -> Option<Outcome> {
        self.outcome
    }

    pub fn has_exited(&self) -> bool {
        // SAFETY: the handle is open.
        unsafe { WaitForSingleObject(self.process.as_raw_handle(), 0) == WAIT_OBJECT_0 }
    }

    /// Call it once, after `has_exited`.
    pub fn reap(&mut self) -> Outcome {
        let mut code = 0;
        // SAFETY: the handle is open, and the code is written to a local.
        let is_known = unsafe { GetExitCodeProcess(self.process.as_raw_handle(), &mut code) != 0 };
        *self.outcome.insert(Outcome { status: is_known.then_some(code as i32), signal: self.killed_with })
    }

    /// Our handle has the right, whoever the child becomes.
    pub fn may_signal(&self) -> bool {
        true
    }

    /// Its job, if that holds its descendants and still has members.
    fn tree(&self) -> Option<&Job> {
        self.job.as_ref().filter(|job| self.leads_tree && job.has_members())
    }

    pub fn tree_has_members(&mut self, _only_reachable: bool) -> bool {
        self.tree().is_some()
    }

    pub fn forget_tree(&mut self) {
        self.job = None;
    }

    /// Gives whether anything was reached.
    pub fn kill(&mut self, signal: i32) -> bool {
        let is_reached = !self.has_exited() && (signal == 0 || terminate(&self.process));
        self.killed_with = self.killed_with.or((is_reached && signal != 0).then_some(signal));
        let Some(job) = self.tree() else { return is_reached };
        if signal != 0 {
            job.terminate(KILLED);
        }
        true
    }

    /// Nothing stops a process here.
    pub fn resume(&mut self) {}

    pub fn resume_tree(&mut self) {}
}
