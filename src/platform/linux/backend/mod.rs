//! The facilities for waiting that only Linux has. `portable.rs` is the other backend.

mod inotify;
mod mounts;
mod nowait;
mod open_file;
mod pidfd;
mod signalfd;
mod timerfd;
mod urgent;
mod urgent_file;

use std::io::ErrorKind;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

pub use inotify::PathEvents;
pub use nowait::{read_at_once, write_at_once};
pub use open_file::mark_open_file;
pub use pidfd::ExitWatch;
use rustix::event::{EventfdFlags, eventfd};
pub use signalfd::SignalQueue;
pub use timerfd::{ClockWatch, TimerFd};
pub use urgent::UrgentPoller;

use crate::error::{Error, Result};
use crate::platform::unix::Condition;

pub const PLAIN_BACKEND: u32 = libev_sys::EVBACKEND_POLL;
pub const TELLS_OF_CONTINUES: bool = true;
pub const OPENING_ACQUIRES_TERMINAL: bool = true;

pub fn wake_fds() -> Result<(OwnedFd, Option<OwnedFd>)> {
    match eventfd(0, EventfdFlags::NONBLOCK | EventfdFlags::CLOEXEC) {
        Ok(fd) => Ok((fd, None)),
        Err(error) => Err(Error::system(error.raw_os_error(), "eventfd", "")),
    }
}

pub fn condition(fd: i32) -> Condition {
    let mut entry = libc::pollfd { fd, events: libc::POLLRDHUP, revents: 0 };
    // SAFETY: the call is given one entry, a local, and does not wait.
    while unsafe { libc::poll(&mut entry, 1, 0) } < 0
        && std::io::Error::last_os_error().kind() == ErrorKind::Interrupted
    {}
    Condition {
        input_has_ended: entry.revents & (libc::POLLHUP | libc::POLLRDHUP) != 0,
        has_hung_up: entry.revents & libc::POLLHUP != 0,
        has_failed: entry.revents & libc::POLLERR != 0,
    }
}

/// Asked of a terminal that has read 0.
pub fn has_hung_up(fd: BorrowedFd) -> bool {
    condition(fd.as_raw_fd()).has_hung_up
}

/// Asked of a descriptor that has read 0 and reports no end. A FIFO does so until it has had a writer.
pub fn awaits_first_writer(fd: BorrowedFd) -> bool {
    rustix::pipe::fcntl_getpipe_size(fd).is_ok()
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
pub fn nest_poller(outer: i32, inner: i32) -> bool {
    // libuv reads the number back through a union with an int, and every target is little-endian.
    let mut event = libc::epoll_event { events: libc::EPOLLIN as u32, u64: inner as u64 };
    // SAFETY: the call only reads a local, and refuses numbers that are not open.
    let status = unsafe { libc::epoll_ctl(outer, libc::EPOLL_CTL_ADD, inner, &mut event) };
    status == 0 || std::io::Error::last_os_error().raw_os_error() == Some(libc::EEXIST)
}
