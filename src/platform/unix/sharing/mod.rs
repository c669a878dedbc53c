//! What a system offers for using a blocking terminal, pipe or socket without waiting.

#[cfg_attr(linux_backend, path = "linux.rs")]
#[cfg_attr(portable_backend, path = "portable.rs")]
mod system;

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::fs::{Mode, OFlags, fcntl_getfl, fstat};
pub use system::{SEND_HEEDS_DONTWAIT, TERMINAL_ROOM, is_readable, is_writable, pipe_room};

use super::device::controlled_terminal;

/// Opening a serial port raises its DTR and RTS lines.
fn has_modem_lines(fd: BorrowedFd) -> bool {
    let mut lines: libc::c_int = 0;
    // SAFETY: the request writes one integer, and is given a local.
    unsafe { libc::ioctl(fd.as_raw_fd(), libc::TIOCMGET, &raw mut lines) == 0 }
}

/// The same pipe, opened once more, and so with flags of its own: it is non-blocking.
/// `None` without a path to it, or without the right to open it.
pub fn reopen(fd: BorrowedFd) -> Option<OwnedFd> {
    let flags = fcntl_getfl(fd).ok()? & OFlags::RWMODE | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let reopened = rustix::fs::open(system::path_of(fd)?, flags, Mode::empty()).ok()?;
    let identity = |fd| fstat(fd).ok().map(|stat| (stat.st_dev, stat.st_ino));
    (identity(reopened.as_fd())? == identity(fd)?).then_some(reopened)
}

/// As `reopened`, unless opening the terminal would do more than that.
pub fn reopen_terminal(fd: BorrowedFd) -> Option<OwnedFd> {
    // A controller's path would give a new pty.
    if controlled_terminal(fd).is_some() || has_modem_lines(fd) {
        return None;
    }
    // A name such as /dev/tty may stand for another terminal by now.
    reopen(fd).filter(|reopened| system::terminal_behind(reopened.as_fd()) == system::terminal_behind(fd))
}
