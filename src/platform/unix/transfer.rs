//! Reading and writing for `tryRead` and `tryWrite`.

use std::os::fd::BorrowedFd;

use rustix::io::{Errno, retry_on_intr};

use super::stream::meaning_of_zero;
use crate::error::{Error, Result};
use crate::platform::Input;

#[inline]
pub fn borrow(fd: i32) -> BorrowedFd<'static> {
    assert!(fd >= 0);
    // SAFETY: the number goes only to the kernel, which refuses one that is not open.
    unsafe { BorrowedFd::borrow_raw(fd) }
}

/// `None` if the call would block.
#[inline]
pub(super) fn transfer(
    syscall: &'static str,
    fd: i32,
    mut call: impl FnMut(BorrowedFd) -> rustix::io::Result<usize>,
) -> Result<Option<usize>> {
    match retry_on_intr(|| call(borrow(fd))) {
        Ok(count) => Ok(Some(count)),
        Err(Errno::AGAIN) => Ok(None),
        Err(error) => Err(Error::system(error.raw_os_error(), syscall, format_args!("\"fd\" {fd}"))),
    }
}

/// 0 at the end of the input, and `None` if there is nothing to give now.
#[inline]
pub fn read(fd: i32, buffer: &mut [u8]) -> Result<Option<usize>> {
    let count = transfer("read", fd, |fd| rustix::io::read(fd, &mut *buffer))?;
    Ok(count.filter(|&count| {
        count > 0 || buffer.is_empty() || matches!(meaning_of_zero(fd), Input::End | Input::HangUp)
    }))
}

/// `None` if the call would block.
#[inline]
pub fn write(fd: i32, bytes: &[u8]) -> Result<Option<usize>> {
    transfer("write", fd, |fd| rustix::io::write(fd, bytes))
}
