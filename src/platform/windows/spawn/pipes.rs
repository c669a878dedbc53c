//! The pipes between us and a child. Node writes to a pipe synchronously here, so the usual size loses nothing.

use std::fs::File;
use std::io;
use std::os::windows::io::{BorrowedHandle, OwnedHandle};

use windows_sys::Win32::Foundation::HANDLE;

use crate::error::{Error, Result};
use crate::platform::windows::channel::Channel;
use crate::platform::windows::pipe::has_peer;
use crate::platform::{close, pipe};

pub struct PipeEnd(i32);

/// `handle` must be open.
pub(super) unsafe fn duplicate(handle: HANDLE) -> Result<OwnedHandle> {
    // SAFETY: the caller has said that it is open, and it is only duplicated.
    let copy = unsafe { BorrowedHandle::borrow_raw(handle) }.try_clone_to_owned();
    copy.map_err(|error| Error::io(&error, "DuplicateHandle", ""))
}

impl PipeEnd {
    /// Our end, and the child's.
    pub fn pair(is_input: bool) -> Result<(Self, Self)> {
        let [reader, writer] = pipe()?.map(Self);
        Ok(if is_input { (writer, reader) } else { (reader, writer) })
    }

    pub fn fd(&self) -> i32 {
        self.0
    }

    /// Whether any process has the other end, however much is unread.
    pub fn has_writer(&self) -> bool {
        Channel::with(self.0, |handle, _| Ok(has_peer(handle))).unwrap_or(false)
    }

    /// Calls `body` with reads and writes that wait, and closes the pipe.
    pub fn finish_with(self, body: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
        // SAFETY: the channel's handle is open.
        let own = Channel::with(self.0, |handle, _| unsafe { duplicate(handle) });
        // Now, so that no number of the C runtime's is in use while `body` waits.
        drop(self);
        body(&own.map_err(|error| io::Error::other(error.message()))?.into())
    }
}

impl Drop for PipeEnd {
    fn drop(&mut self) {
        let _ = close(self.0);
    }
}
