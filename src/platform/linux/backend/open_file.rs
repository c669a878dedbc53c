//! Marks on an open file, which tell it from another opening of the same file.

/// Not in `libc`. They keep a signal's number with an open file, which means nothing unless that has `O_ASYNC`.
pub(super) const F_SETSIG: i32 = 10;
pub(super) const F_GETSIG: i32 = 11;

/// Returns false if the open file had no mark before. `SIGIO` is what `O_ASYNC` sends in any case.
pub fn mark_open_file(fd: i32) -> bool {
    // SAFETY: both calls take only numbers.
    unsafe { libc::fcntl(fd, F_GETSIG) != 0 || libc::fcntl(fd, F_SETSIG, libc::SIGIO) != 0 }
}
