//! Making ptys and FIFOs. The submodules work on any terminal.

mod drain;
mod modes;
mod requests;
mod settings;

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, IntoRawFd, OwnedFd};
use std::path::Path;

pub use drain::{end_drain, has_unsent_output, start_drain};
pub use requests::controlled_terminal;
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{QueueSelector, tcflush};
pub use settings::{TerminalUndo, get_terminal, restore_terminal, set_terminal};

use super::descriptor::borrow;
use super::identity::count_new_pty;
use crate::error::{Error, Result};

fn failed(syscall: &'static str, fd: i32) -> impl Fn(Errno) -> Error {
    move |error| Error::system(error.raw_os_error(), syscall, format_args!("\"fd\" {fd}"))
}

/// A terminal's modes, from the C library. rustix asks for them with exact speeds, which qemu's user mode refuses.
pub(super) fn basic_modes(terminal: BorrowedFd) -> rustix::io::Result<libc::termios> {
    // SAFETY: zeroes are a valid `termios`, and the call only fills it in.
    unsafe {
        let mut modes = std::mem::zeroed();
        requests::outcome(libc::tcgetattr(terminal.as_raw_fd(), &mut modes)).map(|()| modes)
    }
}

/// The controller and the terminal, in UTF-8 mode. Neither becomes this process's controlling terminal.
pub(super) fn new_pty() -> rustix::io::Result<[OwnedFd; 2]> {
    // `openpt` could not set all of these at once.
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let controller = rustix::fs::open(c"/dev/ptmx", flags, Mode::empty())?;
    rustix::pty::grantpt(&controller)?;
    rustix::pty::unlockpt(&controller)?;
    let terminal = rustix::fs::open(rustix::pty::ptsname(&controller, Vec::new())?, flags, Mode::empty())?;
    let mut modes = basic_modes(terminal.as_fd())?;
    modes.c_iflag |= libc::IUTF8;
    // SAFETY: the call only reads a local.
    requests::outcome(unsafe { libc::tcsetattr(terminal.as_raw_fd(), libc::TCSANOW, &modes) })?;
    count_new_pty(terminal.as_fd())?;
    Ok([controller, terminal])
}

/// `new_pty`, for a caller that closes both.
pub fn open_pty() -> Result<[i32; 2]> {
    let ends = new_pty().map_err(|error| Error::system(error.raw_os_error(), "openpty", ""))?;
    Ok(ends.map(OwnedFd::into_raw_fd))
}

pub fn make_fifo(path: &Path, mode: u16) -> Result<()> {
    #[cfg(target_os = "linux")]
    let outcome = rustix::fs::mkfifoat(rustix::fs::CWD, path, Mode::from_raw_mode(mode.into()));
    // rustix lacks it there.
    #[cfg(target_os = "macos")]
    let outcome = rustix::path::Arg::into_with_c_str(path, |name| {
        // SAFETY: the name ends in NUL, and is only read.
        let has_failed = unsafe { libc::mkfifo(name.as_ptr(), mode) } != 0;
        if has_failed {
            Err(Errno::from_io_error(&std::io::Error::last_os_error()).unwrap_or(Errno::IO))
        } else {
            Ok(())
        }
    });
    outcome
        .map_err(|error| Error::system(error.raw_os_error(), "mkfifo", format_args!("'{}'", path.display())))
}

/// Discards unread input and unsent output.
pub fn flush_terminal(fd: i32) -> Result<()> {
    tcflush(borrow(fd), QueueSelector::IOFlush).map_err(failed("tcflush", fd))
}
