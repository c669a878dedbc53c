//! The pipes between us and a child.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{ioctl_fionbio, retry_on_intr};

use crate::error::{Error, Result};
use crate::platform::flavour;

/// Whether the last writer of a pipe has left.
pub fn has_hung_up(reader: BorrowedFd) -> bool {
    let mut entry = [PollFd::from_borrowed_fd(reader, PollFlags::IN)];
    let _ = retry_on_intr(|| poll(&mut entry, Some(&Timespec::default())));
    entry[0].revents().contains(PollFlags::HUP)
}

pub struct PipeEnd(File);

impl PipeEnd {
    /// Our end, which does not block, and the child's.
    pub fn pair(is_input: bool) -> Result<(Self, Self)> {
        let open = || {
            let (reader, writer) = if is_input { flavour::pipe() } else { flavour::output_pipe() }?;
            let ends: [OwnedFd; 2] = if is_input { [writer, reader] } else { [reader, writer] };
            let [ours, theirs] = ends.map(|end| Self(end.into()));
            ioctl_fionbio(&theirs.0, false).map(|()| (ours, theirs))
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

    /// Calls `body` with reads and writes that wait, and closes the pipe.
    pub fn finish_with(self, body: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
        ioctl_fionbio(&self.0, false)?;
        body(&self.0)
    }
}

impl Drop for PipeEnd {
    fn drop(&mut self) {
        flavour::forget_output(self.fd());
    }
}
