//! The pipes between us and a child.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, ioctl_fionbio, retry_on_intr};

use crate::error::{Error, Result};
use crate::platform::os;
use crate::platform::unix::above_standard_io;

/// Whether the last writer of a pipe has left.
pub fn has_hung_up(reader: BorrowedFd) -> bool {
    let mut entry = [PollFd::from_borrowed_fd(reader, PollFlags::IN)];
    let _ = retry_on_intr(|| poll(&mut entry, Some(&Timespec::default())));
    entry[0].revents().contains(PollFlags::HUP)
}

/// One end of a pipe, or the controller of a pty.
pub struct PipeEnd(OwnedFd);

impl PipeEnd {
    /// Our end, which does not block, and the child's.
    pub fn pair(is_input: bool) -> Result<(Self, Self)> {
        let open = || {
            let (reader, writer) = if is_input { os::pipe() } else { os::output_pipe() }?;
            let (ours, theirs) = if is_input { (writer, reader) } else { (reader, writer) };
            let ours = Self(above_standard_io(ours)?);
            if !is_input {
                os::widen_output(ours.fd());
            }
            ioctl_fionbio(&theirs, false).map(|()| (ours, Self(theirs)))
        };
        open().map_err(|error| Error::system(error.raw_os_error(), "pipe", ""))
    }

    pub fn fd(&self) -> i32 {
        self.0.as_raw_fd()
    }

    /// Whether any process has the other end, however much is unread.
    pub fn has_writer(&self) -> bool {
        !has_hung_up(self.0.as_fd())
    }

    /// Gives 0 if the pipe is full.
    pub fn write(&self, bytes: &[u8]) -> Result<usize> {
        Ok(crate::platform::write(self.fd(), bytes)?.unwrap_or(0))
    }

    /// Reads once into `scratch`, and gives whether more may come.
    pub fn skip_input(&self, scratch: &mut [u8]) -> bool {
        matches!(rustix::io::read(&self.0, scratch), Ok(1..) | Err(Errno::AGAIN | Errno::INTR))
    }
}

impl From<OwnedFd> for PipeEnd {
    fn from(fd: OwnedFd) -> Self {
        Self(fd)
    }
}

impl AsFd for PipeEnd {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Drop for PipeEnd {
    fn drop(&mut self) {
        os::forget_output(self.fd());
    }
}
