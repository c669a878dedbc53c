//! macOS has no path for an anonymous pipe, and only `select` works on its terminals.

use std::ffi::CString;
use std::os::fd::{AsRawFd, BorrowedFd};

use rustix::event::{FdSetElement, Timespec, fd_set_insert, fd_set_num_elements, select};
use rustix::io::Result;
use rustix::process::Pid;

/// xnu waits for room in spite of `MSG_DONTWAIT`.
pub const SEND_HEEDS_DONTWAIT: bool = false;
/// What a writable terminal is sure to take.
pub const TERMINAL_ROOM: usize = 1;

/// What a writable pipe is sure to take.
pub fn pipe_room(_fd: BorrowedFd) -> usize {
    libc::PIPE_BUF
}

fn is_ready(fd: BorrowedFd, for_writing: bool) -> Result<bool> {
    let limit = fd.as_raw_fd() + 1;
    let mut set = vec![FdSetElement::default(); fd_set_num_elements(1, limit)];
    fd_set_insert(&mut set, fd.as_raw_fd());
    let (reads, writes) = if for_writing { (None, Some(&mut set[..])) } else { (Some(&mut set[..]), None) };
    // SAFETY: the set has room for every number below the limit, and its one descriptor is borrowed.
    unsafe { select(limit, reads, writes, None, Some(&Timespec::default())) }.map(|count| count > 0)
}

pub fn is_readable(fd: BorrowedFd) -> Result<bool> {
    is_ready(fd, false)
}

pub fn is_writable(fd: BorrowedFd) -> Result<bool> {
    is_ready(fd, true)
}

#[cfg(target_os = "macos")]
pub fn path_of(fd: BorrowedFd) -> Option<CString> {
    rustix::fs::getpath(fd).ok()
}

/// The portable build takes only a real name too.
#[cfg(target_os = "linux")]
pub fn path_of(fd: BorrowedFd) -> Option<CString> {
    let name = rustix::fs::readlink(format!("/proc/self/fd/{}", fd.as_raw_fd()), Vec::new()).ok()?;
    name.to_bytes().starts_with(b"/").then_some(name)
}

/// The session that it controls, if that is ours.
pub fn terminal_behind(fd: BorrowedFd) -> Option<Pid> {
    rustix::termios::tcgetsid(fd).ok()
}
