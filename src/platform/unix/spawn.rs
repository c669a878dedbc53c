//! Starts a program as libuv does: by fork and execvp, with every signal at its default and unblocked.

use std::io;
use std::mem::zeroed;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};
use std::ptr::null_mut;

use rustix::fs::{Mode, OFlags};
use rustix::io::fcntl_dupfd_cloexec;

use super::process::peek;
use super::transfer::borrow;
use super::{SIGNAL_LIMIT, signal_number};
use crate::error::{Error, Result};
use crate::platform::{Launch, ProcessState, flavour};

pub struct Spawned(Child);

/// The number of a signal that can be sent.
pub fn kill_signal(signal: std::result::Result<i32, &str>) -> Option<i32> {
    signal
        .map_or_else(signal_number, Some)
        .filter(|&number| (0..32).contains(&number) || flavour::is_real_time_signal(number))
}

/// Copies above the numbers that the child is to have, so that moving one there overwrites no other.
fn sources(descriptors: &[Option<i32>]) -> rustix::io::Result<Vec<Option<OwnedFd>>> {
    let above = descriptors.len() as i32;
    let null = || rustix::fs::open(c"/dev/null", OFlags::RDWR | OFlags::CLOEXEC, Mode::empty());
    let copy = |(number, source): (usize, &Option<i32>)| match source {
        Some(fd) => fcntl_dupfd_cloexec(borrow(*fd), above).map(Some),
        None if number <= 2 => fcntl_dupfd_cloexec(null()?, above).map(Some),
        None => Ok(None),
    };
    descriptors.iter().enumerate().map(copy).collect()
}

/// In the child, between fork and exec: only async-signal-safe calls, and no allocation.
fn prepare(sources: &[Option<i32>]) -> io::Result<()> {
    // SAFETY: each call takes only numbers, or a set that is a local.
    unsafe {
        for (number, source) in
            sources.iter().enumerate().filter_map(|(number, it)| Some((number as i32, (*it)?)))
        {
            if libc::dup2(source, number) < 0 {
                return Err(io::Error::last_os_error());
            }
            if number <= 2 {
                // Programs expect that of their standard I/O.
                libc::fcntl(number, libc::F_SETFL, libc::fcntl(number, libc::F_GETFL) & !libc::O_NONBLOCK);
            }
        }
        (1..SIGNAL_LIMIT as i32).for_each(|signal| _ = libc::signal(signal, libc::SIG_DFL));
        let mut none = zeroed();
        libc::sigemptyset(&mut none);
        libc::sigprocmask(libc::SIG_SETMASK, &none, null_mut());
    }
    Ok(())
}

/// Or the child could run a handler of ours, and wake our loops for a signal that was its own.
fn with_signals_blocked<T>(body: impl FnOnce() -> T) -> T {
    // SAFETY: both sets are locals, initialised before they are read.
    unsafe {
        let (mut all, mut before) = (zeroed(), zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        let outcome = body();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, null_mut());
        outcome
    }
}

pub fn spawn(launch: &Launch) -> Result<Spawned> {
    let failed = |error: io::Error| Error::io(&error, "spawn", &launch.command);
    let sources = sources(&launch.descriptors).map_err(|error| failed(error.into()))?;
    // The standard library reports a failure through a pipe, which must not get one of the child's numbers.
    let taken = |source: &OwnedFd| {
        fcntl_dupfd_cloexec(source, 0).ok().filter(|fd| fd.as_raw_fd() < sources.len() as i32)
    };
    let _placeholders: Vec<_> =
        std::iter::from_fn(|| sources.iter().flatten().next().and_then(taken)).collect();

    let mut command = Command::new(&launch.command);
    // Cleared first, so that our own environment is never read.
    command.args(&launch.arguments).env_clear().envs(launch.variables.iter().cloned());
    launch.folder.as_ref().map(|folder| command.current_dir(folder));
    let numbers: Vec<_> = sources.iter().map(|source| source.as_ref().map(OwnedFd::as_raw_fd)).collect();
    // SAFETY: `prepare` is fit for the child of a fork.
    unsafe { command.pre_exec(move || prepare(&numbers)) };
    with_signals_blocked(|| command.spawn()).map(Spawned).map_err(failed)
}

impl Spawned {
    pub fn pid(&self) -> i32 {
        self.0.id() as i32
    }

    pub fn has_exited(&self) -> bool {
        matches!(peek(self.pid()), None | Some(ProcessState::Exited(_)))
    }

    /// Gives whether the process was running, and was reached.
    pub fn kill(&mut self, signal: i32) -> bool {
        // SAFETY: the call takes only numbers, and the process id is still the child's.
        !self.has_exited() && unsafe { libc::kill(self.pid(), signal) == 0 }
    }

    /// Waits for the exit, and reaps. Gives the wait status unless another has reaped it, and the signal is in that.
    pub fn collect(mut self) -> (Option<i32>, Option<i32>) {
        (self.0.wait().ok().map(ExitStatusExt::into_raw), None)
    }
}
