//! The pipes between us and a child. Node writes to a pipe synchronously here, so the usual size loses nothing.

use std::os::windows::io::{BorrowedHandle, OwnedHandle};

use windows_sys::Win32::Foundation::HANDLE;

use crate::error::{Error, Result};
use crate::platform::windows::channel::Channel;
use crate::platform::windows::pipe::has_peer;
use crate::platform::{DescriptorKind, Input, close, pipe, stream_read, stream_write};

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

    /// Gives 0 if the pipe is full.
    pub fn write(&self, bytes: &[u8]) -> Result<usize> {
        Ok(stream_write(self.0, bytes, DescriptorKind::Channel)?.unwrap_or(0))
    }

    /// Reads once into `scratch`, and gives whether more may come.
    pub fn skip_input(&self, scratch: &mut [u8]) -> bool {
        matches!(stream_read(self.0, scratch, DescriptorKind::Channel), Ok(Input::Bytes(_) | Input::Nothing))
    }
}

impl Drop for PipeEnd {
    fn drop(&mut self) {
        let _ = close(self.0);
    }
}
