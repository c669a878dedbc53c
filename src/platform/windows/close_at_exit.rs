//! Closing the descriptors that an ending environment leaves behind.
//!
//! After our cleanup hook, a Worker of Node closes each number that its `fs` has opened, and it does not tell which
//! those are. Closing one twice could hit a file that another thread has just opened, so only our own are closed.

use super::channel::identity;
use super::descriptor::{close, is_our_own};

/// A number, and which descriptor it names.
pub struct CloseAtExit {
    fd: i32,
    identity: u64,
}

impl CloseAtExit {
    pub fn of(fd: i32) -> Option<Self> {
        is_our_own(fd).then_some(Self { fd, identity: identity(fd).ok()? })
    }

    /// Closes those that the program has not closed by itself.
    pub fn close_all(all: impl Iterator<Item = Self>) {
        for left in all.filter(|left| Self::of(left.fd).is_some_and(|now| now.identity == left.identity)) {
            let _ = close(left.fd);
        }
    }
}
