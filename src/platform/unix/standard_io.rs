//! Keeps the package's own descriptors off the numbers 0, 1 and 2.
//!
//! A program may close its standard I/O and go on logging, or expect its next file to get the number.

use std::os::fd::{AsRawFd, OwnedFd};

use rustix::io::{Result, fcntl_dupfd_cloexec};

/// Moves a descriptor that has just been opened, if it has one of those numbers.
pub fn above_standard_io(fd: OwnedFd) -> Result<OwnedFd> {
    if fd.as_raw_fd() > libc::STDERR_FILENO {
        return Ok(fd);
    }
    fcntl_dupfd_cloexec(&fd, libc::STDERR_FILENO + 1)
}
