//! The portable backend, which macOS uses: `select`, a pipe to wake a loop, and a thread that waits for an attached
//! one. The cargo feature `portable` builds it on Linux, so that the tests can run it.

use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};

use rustix::event::{FdSetElement, Timespec, fd_set_insert, fd_set_num_elements, select};

use super::os;
use super::unix::{Condition, borrow};
use crate::error::{Error, Result};

pub const PLAIN_BACKEND: u32 = libev_sys::EVBACKEND_SELECT;
/// xnu sends no SIGCHLD when a stopped child goes on, and `waitid` may not say which one it was.
pub const TELLS_OF_CONTINUES: bool = false;
/// BSD gives a session its controlling terminal only by TIOCSCTTY, for which posix_spawn has no action.
pub const OPENING_ACQUIRES_TERMINAL: bool = false;

pub fn wake_fds() -> Result<(OwnedFd, Option<OwnedFd>)> {
    let (reader, writer) = os::pipe().map_err(|error| Error::system(error.raw_os_error(), "pipe", ""))?;
    Ok((reader, Some(writer)))
}

/// libuv would abort if kqueue refused a filter on another kqueue, so a thread does the waiting.
pub fn nest_poller(_outer: i32, _inner: i32) -> bool {
    false
}

/// On xnu a read or write reports a failure by itself, and `poll` works on sockets but not on devices.
pub fn condition(fd: i32) -> Condition {
    let mut entry = libc::pollfd { fd, events: libc::POLLIN, revents: 0 };
    // SAFETY: the call is given one entry, a local, and does not wait.
    let is_known =
        rustix::net::sockopt::socket_type(borrow(fd)).is_ok() && unsafe { libc::poll(&mut entry, 1, 0) } > 0;
    Condition { input_has_ended: is_known && entry.revents & libc::POLLHUP != 0, ..Condition::default() }
}

/// Asked of a terminal that has read 0. It is still a terminal after a hang-up, but stays readable with nothing to read.
pub fn has_hung_up(fd: BorrowedFd) -> bool {
    let limit = fd.as_raw_fd() + 1;
    let mut set = vec![FdSetElement::default(); fd_set_num_elements(1, limit)];
    fd_set_insert(&mut set, fd.as_raw_fd());
    // SAFETY: the set has room for every number below the limit, and its one descriptor is borrowed.
    let ready = rustix::io::retry_on_intr(|| unsafe {
        select(limit, Some(&mut set), None, None, Some(&Timespec::default()))
    });
    ready == Ok(1) && rustix::io::ioctl_fionread(fd).unwrap_or(0) == 0
}

/// xnu gives no way to tell a FIFO that has had no writer from one whose writers have left.
pub fn awaits_first_writer(_fd: BorrowedFd) -> bool {
    false
}

/// Only the descriptor's flag keeps a call from waiting here.
pub fn read_at_once(_fd: BorrowedFd, _buffer: &mut [u8]) -> Option<rustix::io::Result<usize>> {
    None
}

pub fn write_at_once(_fd: BorrowedFd, _bytes: &[u8]) -> Option<rustix::io::Result<usize>> {
    None
}
