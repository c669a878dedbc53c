//! Linux: its own facilities, and its flavour of what `unix` needs.

mod inotify;
mod pidfd;
mod signalfd;
mod timerfd;

use std::os::fd::OwnedFd;

pub use inotify::PathEvents;
pub use libc::__errno_location as errno_location;
pub use pidfd::{ExitWatch, children};
use rustix::event::{EventfdFlags, eventfd};
use rustix::net::{AddressFamily, SocketFlags, SocketType};
use rustix::pipe::PipeFlags;
use rustix::time::ClockId;
pub use signalfd::SignalQueue;
pub use timerfd::{Alarm, ClockWatch};

use crate::error::{Error, Result};

pub const PLAIN_BACKEND: u32 = libev_sys::EVBACKEND_POLL;
pub const CONTINUED_STATUS: i32 = 0xffff;
pub const FILE_CLOCK: ClockId = ClockId::RealtimeCoarse;

pub fn pipe() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    rustix::pipe::pipe_with(PipeFlags::NONBLOCK | PipeFlags::CLOEXEC)
}

pub fn socketpair() -> rustix::io::Result<(OwnedFd, OwnedFd)> {
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    rustix::net::socketpair(AddressFamily::UNIX, SocketType::STREAM, flags, None)
}

pub fn doorbell() -> Result<(OwnedFd, Option<OwnedFd>)> {
    match eventfd(0, EventfdFlags::NONBLOCK | EventfdFlags::CLOEXEC) {
        Ok(fd) => Ok((fd, None)),
        Err(error) => Err(Error::system(error.raw_os_error(), "eventfd", "")),
    }
}

/// Gives a pipe room for `bytes`, if it has less and the kernel allows it. Does nothing to other descriptors.
pub fn widen_pipe(fd: i32, bytes: i32) {
    // SAFETY: both calls take only numbers, and refuse what is no pipe.
    unsafe {
        if (0..bytes).contains(&libc::fcntl(fd, libc::F_GETPIPE_SZ)) {
            libc::fcntl(fd, libc::F_SETPIPE_SZ, bytes);
        }
    }
}

/// Fails where epoll descriptors would nest too deeply, in a cycle, or around one file too often.
pub fn nest_poller(outer: i32, inner: i32, when_readable: bool) -> bool {
    // libuv reads the number back through a union with an int, and every target is little-endian.
    let events = if when_readable { libc::EPOLLIN } else { libc::EPOLLPRI };
    let mut event = libc::epoll_event { events: events as u32, u64: inner as u64 };
    // SAFETY: the call only reads a local, and refuses numbers that are not open.
    let status = unsafe { libc::epoll_ctl(outer, libc::EPOLL_CTL_ADD, inner, &mut event) };
    status == 0 || std::io::Error::last_os_error().raw_os_error() == Some(libc::EEXIST)
}

pub fn signal_number(name: &str) -> Option<i32> {
    match name {
        "SIGPOLL" => Some(libc::SIGPOLL),
        "SIGPWR" => Some(libc::SIGPWR),
        "SIGSTKFLT" => Some(libc::SIGSTKFLT),
        "SIGRTMIN" => Some(libc::SIGRTMIN()),
        "SIGRTMAX" => Some(libc::SIGRTMAX()),
        _ => None,
    }
}

pub fn is_real_time_signal(signal: i32) -> bool {
    (libc::SIGRTMIN()..=libc::SIGRTMAX().min(64)).contains(&signal)
}
