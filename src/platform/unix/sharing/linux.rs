//! Linux has a path for every descriptor, and `poll` for every kind.

use std::os::fd::{AsRawFd, BorrowedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Result;

pub const SEND_HEEDS_DONTWAIT: bool = true;
/// What a writable terminal is sure to take: its buffers come in multiples of this.
pub const TERMINAL_ROOM: usize = 256;

fn poll_now(fd: BorrowedFd, event: PollFlags) -> Result<PollFlags> {
    let mut entry = [PollFd::from_borrowed_fd(fd, event)];
    poll(&mut entry, Some(&Timespec::default())).map(|_| entry[0].revents())
}

pub fn is_readable(fd: BorrowedFd) -> Result<bool> {
    poll_now(fd, PollFlags::IN).map(|events| !events.is_empty())
}

/// A hang-up does not count: a write to a full controller waits even then.
pub fn is_writable(fd: BorrowedFd) -> Result<bool> {
    poll_now(fd, PollFlags::OUT).map(|events| events.contains(PollFlags::OUT))
}

/// What a writable pipe is sure to take. To Linux that is `PIPE_BUF`, but to gVisor one free byte is enough.
pub fn pipe_room(fd: BorrowedFd) -> usize {
    match (rustix::pipe::fcntl_getpipe_size(fd), rustix::io::ioctl_fionread(fd)) {
        (Ok(size), Ok(queued)) => size.saturating_sub(queued as usize).clamp(1, libc::PIPE_BUF),
        _ => libc::PIPE_BUF,
    }
}

pub fn path_of(fd: BorrowedFd) -> Option<String> {
    Some(format!("/proc/self/fd/{}", fd.as_raw_fd()))
}

/// The number of the real device.
pub fn terminal_behind(fd: BorrowedFd) -> Option<u32> {
    /// `TIOCGDEV`, which the libc crate lacks.
    const GET_DEVICE: u32 = rustix::ioctl::opcode::read::<u32>(b'T', 0x32) as _;
    let mut device = 0u32;
    // SAFETY: the request writes one integer, and is given a local.
    (unsafe { libc::ioctl(fd.as_raw_fd(), GET_DEVICE as _, &raw mut device) } == 0).then_some(device)
}
