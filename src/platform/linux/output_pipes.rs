//! Wide pipes for the output of children. A Node program drops what its pipe has no room for when it calls
//! `process.exit()`. A socket, which Node gives its children, has more room, but /dev/stdout cannot open one.
//!
//! All pipes of a user who is not root share an allowance, usually 64 MiB, and beyond it new ones get 8 KiB.
//! So the width is a loan: when the kernel refuses more, the oldest pipes give theirs back.

use std::collections::VecDeque;
use std::sync::Mutex;

use crate::lock::lock;

const USUAL: i32 = 64 * 1024;
/// More than a socket holds.
const WIDE: i32 = 256 * 1024;
/// As much as `spawnSync` keeps by default, for the first few.
const WIDEST: i32 = 1024 * 1024;
const FEW: usize = 16;

/// The reading ends, oldest first.
static WIDENED: Mutex<VecDeque<i32>> = Mutex::new(VecDeque::new());

/// The kernel also refuses a size that the contents would not fit in.
fn resize(fd: i32, bytes: i32) -> bool {
    // SAFETY: the call takes only numbers.
    unsafe { libc::fcntl(fd, libc::F_SETPIPE_SZ, bytes) >= 0 }
}

/// `forget_output` must come before the reading end is closed.
pub fn widen_output(fd: i32) {
    let mut widened = lock(&WIDENED);
    if widened.len() >= FEW || !resize(fd, WIDEST) {
        while !resize(fd, WIDE) {
            let Some(oldest) = widened.pop_front() else { return };
            resize(oldest, USUAL);
        }
    }
    widened.push_back(fd);
}

pub fn forget_output(reader: i32) {
    lock(&WIDENED).retain(|&fd| fd != reader);
}
