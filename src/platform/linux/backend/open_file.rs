//! Marks on an open file, which tell it from another opening of the same file.

use rustix::termios::isatty;

use crate::platform::unix::{borrow, controlled_terminal};

/// Not in `libc`. They keep a signal's number with an open file, which means nothing unless that has `O_ASYNC`.
pub(super) const F_SETSIG: i32 = 10;
pub(super) const F_GETSIG: i32 = 11;
/// It is what `O_ASYNC` sends in any case.
pub(super) const PLAIN_MARK: i32 = libc::SIGIO;

/// Returns false if the open file had no mark before, and has one now.
///
/// A terminal gets none, unless it is a pty's controller: libuv opens one anew under the same number when Node first
/// makes a stream of it, and it is the same terminal afterwards.
pub fn mark_open_file(fd: i32) -> bool {
    // SAFETY: the call takes only numbers.
    let has_mark = || unsafe { libc::fcntl(fd, F_GETSIG) } != 0;
    if has_mark() || (isatty(borrow(fd)) && controlled_terminal(borrow(fd)).is_none()) {
        return true;
    }
    // SAFETY: the call takes only numbers.
    unsafe { libc::fcntl(fd, F_SETSIG, PLAIN_MARK) };
    !has_mark()
}
