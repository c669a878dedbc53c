//! Starts a program by fork and execvp, where posix_spawn cannot do what is asked.

use std::io;
use std::mem::zeroed;
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::ptr::{null, null_mut};

use rustix::io::fcntl_dupfd_cloexec;
use rustix::process::{Pid, setpgid, setsid};

use crate::platform::{SIGNAL_LIMIT, SpawnPlan};

/// What the child does between fork and exec: only async-signal-safe calls, and no allocation.
struct Preparation {
    sources: Vec<Option<i32>>,
    user: Option<u32>,
    group: Option<u32>,
    is_detached: bool,
    leads_tree: bool,
    acquires_terminal: bool,
}

fn checked(status: i32) -> io::Result<()> {
    if status < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

impl Preparation {
    fn run(&self) -> io::Result<()> {
        if self.is_detached {
            setsid()?;
        } else if self.leads_tree {
            setpgid(None, None)?;
        }
        for (number, source) in self.sources.iter().enumerate() {
            // SAFETY: the call takes only numbers.
            source.map_or(Ok(()), |source| checked(unsafe { libc::dup2(source, number as i32) }))?;
        }
        if self.acquires_terminal {
            // SAFETY: the request takes only a number.
            checked(unsafe { libc::ioctl(libc::STDIN_FILENO, libc::TIOCSCTTY as _, 0) })?;
        }
        self.change_identity()?;
        reset_signals();
        Ok(())
    }

    fn change_identity(&self) -> io::Result<()> {
        // SAFETY: the calls take only numbers, and a list of no groups.
        unsafe {
            if self.user.or(self.group).is_some() {
                // Root's further groups would go on granting access. Only root can drop them.
                libc::setgroups(0, null());
            }
            self.group.map_or(Ok(()), |group| checked(libc::setgid(group)))?;
            self.user.map_or(Ok(()), |user| checked(libc::setuid(user)))
        }
    }
}

fn reset_signals() {
    // SAFETY: each call takes only numbers, or a set that is a local.
    unsafe {
        for signal in 1..SIGNAL_LIMIT as i32 {
            libc::signal(signal, libc::SIG_DFL);
        }
        let mut none = zeroed();
        libc::sigemptyset(&mut none);
        libc::sigprocmask(libc::SIG_SETMASK, &none, null_mut());
    }
}

/// Or the child could run a handler of ours, and wake our loops for a signal that was its own.
fn with_signals_blocked<T>(body: impl FnOnce() -> T) -> T {
    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the call only reads a set that the system has filled in.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, null_mut()) };
        }
    }
    // SAFETY: both sets are locals, initialised before they are read.
    let _also_after_a_panic = unsafe {
        let (mut all, mut before) = (zeroed(), zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        Restore(before)
    };
    body()
}

pub fn start(plan: &SpawnPlan, sources: &[Option<OwnedFd>]) -> io::Result<Pid> {
    // The standard library reports a failure through a pipe, which must not get one of the child's numbers.
    let taken = |source: &OwnedFd| {
        fcntl_dupfd_cloexec(source, 0).ok().filter(|fd| fd.as_raw_fd() < sources.len() as i32)
    };
    let _placeholders: Vec<_> =
        std::iter::from_fn(|| sources.iter().flatten().next().and_then(taken)).collect();

    let mut command = Command::new(&plan.command);
    if let [name, arguments @ ..] = &plan.arguments[..] {
        command.arg0(name).args(arguments);
    }
    // Cleared first, so that our own environment is never read.
    command.env_clear().envs(plan.variables.iter().cloned());
    plan.folder.as_ref().map(|folder| command.current_dir(folder));
    let preparation = Preparation {
        sources: sources.iter().map(|source| source.as_ref().map(OwnedFd::as_raw_fd)).collect(),
        user: plan.user,
        group: plan.group,
        is_detached: plan.is_detached,
        leads_tree: plan.leads_tree,
        acquires_terminal: plan.terminal.is_some(),
    };
    // SAFETY: `run` is fit for the child of a fork.
    unsafe { command.pre_exec(move || preparation.run()) };
    with_signals_blocked(|| command.spawn()).map(|child| Pid::from_child(&child))
}
