//! The descriptors that a child is to have.

use std::os::fd::{AsFd, OwnedFd};

use rustix::fs::{FileType, Mode, OFlags, fcntl_getfl};
use rustix::io::{Result, fcntl_dupfd_cloexec, ioctl_fionbio};
use rustix::termios::isatty;

use super::pipes::has_hung_up;
use crate::platform::unix::descriptor::{borrow, file_type};
use crate::platform::unix::sharing::{reopen, reopen_terminal};

/// Programs expect their standard I/O to block. Where the file can be opened anew, those who share it keep their flags.
fn blocking_copy(fd: i32, above: i32) -> Result<OwnedFd> {
    let shared = borrow(fd);
    if !fcntl_getfl(shared)?.contains(OFlags::NONBLOCK) {
        return fcntl_dupfd_cloexec(shared, above);
    }
    let own = match file_type(shared) {
        // A FIFO that is opened after its writers have left waits for the next one, and reports no end.
        Some(FileType::Fifo) => reopen(shared).filter(|_| !has_hung_up(shared)),
        _ if isatty(shared) => reopen_terminal(shared),
        _ => None,
    };
    let copy = fcntl_dupfd_cloexec(own.as_ref().map_or(shared, AsFd::as_fd), above)?;
    let _ = ioctl_fionbio(&copy, false);
    Ok(copy)
}

/// Copies above the numbers that the child is to have, so that moving one there overwrites no other.
pub fn copies(descriptors: &[Option<i32>]) -> Result<Vec<Option<OwnedFd>>> {
    let above = descriptors.len() as i32;
    let null = || rustix::fs::open(c"/dev/null", OFlags::RDWR | OFlags::CLOEXEC, Mode::empty());
    let copy = |(number, source): (usize, &Option<i32>)| match *source {
        Some(fd) if number <= 2 => blocking_copy(fd, above).map(Some),
        Some(fd) => fcntl_dupfd_cloexec(borrow(fd), above).map(Some),
        None if number <= 2 => fcntl_dupfd_cloexec(null()?, above).map(Some),
        None => Ok(None),
    };
    descriptors.iter().enumerate().map(copy).collect()
}
