//! Making ptys and FIFOs. The submodules work on any terminal.

mod drain;
mod modes;
mod requests;
mod settings;

use std::os::fd::{AsFd, IntoRawFd, OwnedFd};
use std::path::Path;

pub use drain::{end_drain, has_unsent_output, start_drain};
pub use requests::controlled_terminal;
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{InputModes, OptionalActions, QueueSelector, tcflush, tcgetattr, tcsetattr};
pub use settings::{TerminalUndo, get_terminal, restore_terminal, set_terminal};

use super::descriptor::borrow;
use super::identity::count_new_pty;
use crate::error::{Error, Result};

fn failed(syscall: &'static str, fd: i32) -> impl Fn(Errno) -> Error {
    move |error| Error::system(error.raw_os_error(), syscall, format_args!("\"fd\" {fd}"))
}

/// The controller and the terminal, in UTF-8 mode. Neither becomes this process's controlling terminal.
pub(super) fn new_pty() -> rustix::io::Result<[OwnedFd; 2]> {
    // `openpt` could not set all of these at once.
    let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let controller = rustix::fs::open(c"/dev/ptmx", flags, Mode::empty())?;
    rustix::pty::grantpt(&controller)?;
    rustix::pty::unlockpt(&controller)?;
    let terminal = rustix::fs::open(rustix::pty::ptsname(&controller, Vec::new())?, flags, Mode::empty())?;
    let mut modes = tcgetattr(&terminal)?;
    modes.input_modes |= InputModes::IUTF8;
    tcsetattr(&terminal, OptionalActions::Now, &modes)?;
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
