//! Linux: its flavour of what `unix` needs.

#[cfg(rich_linux)]
pub mod means;

use std::fs;
use std::os::fd::OwnedFd;

pub use libc::__errno_location as errno_location;
#[cfg(rich_linux)]
pub use means::ExitWatch;
use rustix::net::{AddressFamily, SocketFlags, SocketType};
use rustix::pipe::PipeFlags;
use rustix::time::ClockId;

pub const CONTINUED_STATUS: i32 = 0xffff;
pub const OWN_THREAD_ONLY: Option<i32> = Some(libc::__WNOTHREAD);
pub const FILE_CLOCK: ClockId = ClockId::RealtimeCoarse;

pub fn pipe() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    rustix::pipe::pipe_with(PipeFlags::NONBLOCK | PipeFlags::CLOEXEC)
}

pub fn socketpair() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    rustix::net::socketpair(AddressFamily::UNIX, SocketType::STREAM, flags, None)
}

/// libuv takes a descriptor out of its set only at the next event, and cannot once the number names another file.
pub fn leave_poller(poller: i32, fd: i32) {
    // SAFETY: the call takes only numbers, and refuses one that is not in the set.
    unsafe { libc::epoll_ctl(poller, libc::EPOLL_CTL_DEL, fd, std::ptr::null_mut()) };
}

pub fn signal_number(name: &str) -> Option<i32> {
    match name {
        "SIGPOLL" => Some(libc::SIGPOLL),
        "SIGPWR" => Some(libc::SIGPWR),
        "SIGSTKFLT" => Some(libc::SIGSTKFLT),
        "SIGRTMIN" => Some(libc::SIGRTMIN()),
        "SIGRTMAX" => Some(libc::SIGRTMAX()),
        _ => {
            let offset =
                |prefix| name.strip_prefix(prefix).filter(|it| !it.starts_with('+'))?.parse::<u8>().ok();
            let above = offset("SIGRTMIN+").map(|offset| libc::SIGRTMIN() + i32::from(offset));
            let below = offset("SIGRTMAX-").map(|offset| libc::SIGRTMAX() - i32::from(offset));
            above.or(below).filter(|&signal| is_real_time_signal(signal))
        }
    }
}

pub fn is_real_time_signal(signal: i32) -> bool {
    (libc::SIGRTMIN()..=libc::SIGRTMAX().min(64)).contains(&signal)
}

/// Process ids that include all of our children.
pub fn children() -> Vec<i32> {
    let entries = |folder| fs::read_dir(folder).into_iter().flatten().flatten();
    let lists: Vec<_> = entries("/proc/self/task")
        .filter_map(|task| fs::read_to_string(task.path().join("children")).ok())
        .collect();
    if lists.is_empty() {
        // A kernel built without those lists.
        return entries("/proc").filter_map(|entry| entry.file_name().to_str()?.parse().ok()).collect();
    }
    lists.iter().flat_map(|list| list.split_whitespace()).filter_map(|pid| pid.parse().ok()).collect()
}

/// The portable build does without.
#[cfg(plain_unix)]
pub enum ExitWatch {}

#[cfg(plain_unix)]
impl ExitWatch {
    pub fn open(_pid: rustix::process::Pid) -> Option<Self> {
        None
    }

    pub fn fd(&self) -> i32 {
        match *self {}
    }

    pub fn keeps_status(&self) -> bool {
        match *self {}
    }

    pub fn has_exited(&self) -> bool {
        match *self {}
    }

    pub fn state_after_reaping(&self) -> super::ProcessState {
        match *self {}
    }
}
