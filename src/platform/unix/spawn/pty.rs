//! The pty that a child has as its controlling terminal.

use std::ffi::CString;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::Arc;

use rustix::io::ioctl_fionbio;
use rustix::termios::{Winsize, tcsetwinsize};

use super::PipeEnd;
use crate::error::{Error, Result};
use crate::platform::unix::above_standard_io;
use crate::platform::unix::device::{basic_modes, new_pty};
use crate::platform::unix::sharing::is_readable;
use crate::platform::{EndOfFile, WindowSize};

pub struct Pty {
    /// Closing it hangs the terminal up.
    controller: Arc<PipeEnd>,
    /// While we have it open, the controller reports no end, though the child may close its own.
    terminal: OwnedFd,
    path: CString,
}

impl Pty {
    pub fn open(size: WindowSize) -> Result<Self> {
        let open = || -> rustix::io::Result<Self> {
            let [controller, terminal] = new_pty()?;
            ioctl_fionbio(&terminal, false)?;
            Ok(Self {
                path: rustix::pty::ptsname(&controller, Vec::new())?,
                controller: Arc::new(above_standard_io(controller)?.into()),
                terminal: above_standard_io(terminal)?,
            })
        };
        let pty = open().map_err(|error| Error::system(error.raw_os_error(), "openpty", ""))?;
        pty.resize(size)?;
        Ok(pty)
    }

    pub fn controller(&self) -> Arc<PipeEnd> {
        self.controller.clone()
    }

    pub fn terminal(&self) -> i32 {
        self.terminal.as_raw_fd()
    }

    pub fn path(&self) -> CString {
        self.path.clone()
    }

    pub fn resize(&self, size: WindowSize) -> Result<()> {
        let size = Winsize { ws_col: size.columns, ws_row: size.rows, ws_xpixel: 0, ws_ypixel: 0 };
        tcsetwinsize(&*self.controller, size)
            .map_err(|error| Error::system(error.raw_os_error(), "tcsetwinsize", ""))
    }

    /// A line that has not ended does not count, since it cannot be read yet.
    pub fn has_unread_input(&self) -> bool {
        is_readable(self.terminal.as_fd()).unwrap_or(true)
    }

    /// `None` if the program has turned the character off.
    pub fn end_of_file(&self) -> Option<EndOfFile> {
        let modes = basic_modes(self.terminal.as_fd()).ok()?;
        let character = modes.c_cc[libc::VEOF];
        let is_canonical = modes.c_lflag & libc::ICANON != 0;
        (character != libc::_POSIX_VDISABLE).then_some(EndOfFile { character, is_canonical })
    }
}
