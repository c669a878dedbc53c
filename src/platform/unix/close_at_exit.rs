//! Closing the descriptors that an ending environment leaves behind.
//!
//! After our cleanup hook, a Worker of Node closes each number that its `fs` has opened, and it does not tell which
//! those are. Closing one twice could hit a file that another thread has just opened. So the hook only puts a
//! placeholder under the number, which closes the file. What still is the placeholder when the thread ends is closed then.

use std::cell::RefCell;
use std::os::fd::{AsRawFd, OwnedFd};

use super::above_standard_io;
use super::descriptor::{borrow, close, redirect};
use crate::platform::os;

/// A number, and the file that it names.
#[derive(PartialEq)]
pub struct CloseAtExit {
    fd: i32,
    file: (u64, u64),
}

#[derive(Default)]
struct Unclosed {
    numbers: Vec<CloseAtExit>,
    /// No other file is like it, for as long as it is open.
    _placeholder: Option<OwnedFd>,
}

thread_local! {
    static UNCLOSED: RefCell<Unclosed> = RefCell::default();
}

impl Drop for Unclosed {
    fn drop(&mut self) {
        for left in self.numbers.iter().filter(|left| left.is_unchanged()) {
            let _ = close(left.fd);
        }
    }
}

impl CloseAtExit {
    pub fn of(fd: i32) -> Option<Self> {
        let stat = rustix::fs::fstat(borrow(fd)).ok()?;
        Some(Self { fd, file: (stat.st_dev as _, stat.st_ino as _) })
    }

    fn is_unchanged(&self) -> bool {
        Self::of(self.fd).as_ref() == Some(self)
    }

    /// Closes those that the program has not closed by itself.
    pub fn close_all(all: impl Iterator<Item = Self>) {
        // Where one thread has many environments, the earlier ones are gone by now.
        drop(UNCLOSED.take());
        let open: Vec<_> = all.filter(Self::is_unchanged).collect();
        if open.is_empty() {
            return;
        }
        let placeholder = os::socketpair().and_then(|(near, _)| above_standard_io(near)).ok();
        // With no descriptor to spare, the file itself stays until the thread ends.
        let hold = |left: Self| match &placeholder {
            Some(it) if redirect(borrow(left.fd), it.as_raw_fd()).is_ok() => Self::of(left.fd),
            _ => Some(left),
        };
        let numbers = open.into_iter().filter_map(hold).collect();
        UNCLOSED.set(Unclosed { numbers, _placeholder: placeholder });
    }
}
