//! Linux: its version of the calls that `unix` needs.

#[cfg(linux_backend)]
pub mod backend;
mod output_pipes;
mod procfs;

use std::os::fd::OwnedFd;

#[cfg(linux_backend)]
pub use backend::ExitWatch;
pub use libc::__errno_location as errno_location;
pub use output_pipes::{forget_output, widen_output};
pub use pipe as output_pipe;
pub use procfs::{children, group_candidates, is_zombie};
use rustix::net::{AddressFamily, SocketFlags, SocketType};
use rustix::pipe::PipeFlags;
use rustix::time::ClockId;

pub const CONTINUED_STATUS: i32 = 0xffff;
pub const OWN_THREAD_ONLY: Option<i32> = Some(libc::__WNOTHREAD);
pub const FILE_CLOCK: ClockId = ClockId::RealtimeCoarse;
pub const SPAWN_FLAGS: i32 = 0;
pub const SPAWN_SETSID: i32 = libc::POSIX_SPAWN_SETSID as i32;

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

pub fn is_first_thread() -> bool {
    // SAFETY: neither call takes an argument. glibc has `gettid` as a function only from 2.30 on.
    unsafe { libc::syscall(libc::SYS_gettid) == libc::getpid().into() }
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

/// The portable build does without.
#[cfg(portable_backend)]
pub enum ExitWatch {}

#[cfg(portable_backend)]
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
