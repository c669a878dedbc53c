//! Starts a program as libuv does, and owns it until its status is taken.

mod creation;
mod job;
mod pipes;
mod search;
mod texts;

use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::sync::Arc;

use job::Job;
pub use pipes::PipeEnd;
use windows_sys::Win32::Foundation::{ERROR_NOT_SUPPORTED, WAIT_OBJECT_0};
use windows_sys::Win32::System::Threading::{
    GetExitCodeProcess, INFINITE, TerminateProcess, WaitForSingleObject,
};

use crate::error::{Error, Result};
use crate::platform::{Launch, Outcome};

pub const DEFAULT_SHELL: &str = "cmd.exe";
/// The exit code of a process that we end, as with Node.
const KILLED: u32 = 1;

pub struct Spawned {
    pid: i32,
    process: Arc<OwnedHandle>,
    job: Option<Job>,
    leads_tree: bool,
    killed_with: Option<i32>,
    outcome: Option<Outcome>,
}

/// Each ends the process at once, but 0, which only asks whether it runs.
pub fn kill_signal(signal: std::result::Result<i32, &str>) -> Option<i32> {
    match signal {
        Ok(number @ (0 | 2 | 3 | 9 | 15)) => Some(number),
        Err("SIGINT") => Some(2),
        Err("SIGQUIT") => Some(3),
        Err("SIGKILL") => Some(9),
        Err("SIGTERM") => Some(15),
        _ => None,
    }
}

pub fn spawn(launch: &Launch) -> Result<Spawned> {
    let failed = |error| Error::io(&error, "spawn", &launch.command);
    if launch.user.or(launch.group).is_some() {
        return Err(Error::system(ERROR_NOT_SUPPORTED as i32, "spawn", &launch.command));
    }
    let handles = creation::standard_handles(launch)?;
    let job = (launch.leads_tree || !launch.is_detached).then(|| Job::new(launch.leads_tree));
    let job = job.transpose().map_err(failed)?;
    let suspended = creation::create(launch, &handles).map_err(failed)?;
    // A job that we are in may forbid another. Like libuv, we then do without, unless the caller counts on it.
    if let Some(Err(error)) = job.as_ref().map(|job| job.add(&suspended.process))
        && launch.leads_tree
    {
        terminate(&suspended.process);
        return Err(failed(error));
    }
    let (pid, process) = suspended.resume();
    let (process, leads_tree) = (Arc::new(process), launch.leads_tree);
    Ok(Spawned { pid, process, job, leads_tree, killed_with: None, outcome: None })
}

fn terminate(process: &OwnedHandle) -> bool {
    // SAFETY: the handle is open.
    unsafe { TerminateProcess(process.as_raw_handle(), KILLED) != 0 }
}

fn has_exited_within(process: &OwnedHandle, milliseconds: u32) -> bool {
    // SAFETY: the handle is open.
    unsafe { WaitForSingleObject(process.as_raw_handle(), milliseconds) == WAIT_OBJECT_0 }
}

impl Spawned {
    pub fn pid(&self) -> i32 {
        self.pid
    }

    pub fn is_reaped(&self) -> bool {
        self.outcome.is_some()
    }

    pub fn has_exited(&self) -> bool {
        has_exited_within(&self.process, 0)
    }

    /// Whether its job holds its descendants, and still has members.
    pub fn has_tree(&mut self) -> bool {
        self.leads_tree && self.job.as_ref().is_some_and(Job::has_members)
    }

    /// Gives whether anything was reached.
    pub fn kill(&mut self, signal: i32) -> bool {
        let is_reached = !self.has_exited() && (signal == 0 || terminate(&self.process));
        self.killed_with = self.killed_with.or((is_reached && signal != 0).then_some(signal));
        let has_tree = self.has_tree();
        self.job.take_if(|_| has_tree && signal != 0).inspect(|job| job.terminate(KILLED));
        is_reached || has_tree
    }

    /// Nothing stops a process here.
    pub fn resume_tree(&mut self) {}

    /// A function that waits for the exit, and needs no hold on this.
    pub fn exit_waiter(&self) -> impl FnOnce() + use<> {
        let process = self.process.clone();
        move || _ = has_exited_within(&process, INFINITE)
    }

    /// `None` while it runs.
    pub fn reap(&mut self) -> Option<Outcome> {
        if !self.is_reaped() && self.has_exited() {
            let mut code = 0;
            // SAFETY: the handle is open, and the code is written to a local.
            let is_known = unsafe { GetExitCodeProcess(self.process.as_raw_handle(), &mut code) != 0 };
            self.outcome =
                Some(Outcome { status: is_known.then_some(code as i32), signal: self.killed_with });
        }
        self.outcome
    }
}
