//! Reads and writes that `RWF_NOWAIT` keeps from waiting, whatever the descriptor's flags.

use std::io::{IoSlice, IoSliceMut};
use std::os::fd::BorrowedFd;
use std::sync::OnceLock;

use rustix::io::{Errno, ReadWriteFlags, Result, preadv2, pwritev2};

const CURRENT_POSITION: u64 = u64::MAX;

/// gVisor takes `RWF_NOWAIT` on a pipe or socket, and waits all the same. It also takes a flag that does not exist.
fn kernel_checks_flags() -> bool {
    const NO_SUCH_FLAG: ReadWriteFlags = ReadWriteFlags::from_bits_retain(1 << 30);
    static ANSWER: OnceLock<bool> = OnceLock::new();
    if let Some(&answer) = ANSWER.get() {
        return answer;
    }
    // Without a descriptor to spare, the next call asks again.
    let Ok((reader, _writer)) = crate::platform::linux::pipe() else { return false };
    let outcome = preadv2(reader, &mut [IoSliceMut::new(&mut [0])], CURRENT_POSITION, NO_SUCH_FLAG);
    *ANSWER.get_or_init(|| outcome == Err(Errno::NOTSUP))
}

/// `None` where the kernel cannot do that for this descriptor, as for a named pipe, or where a sandbox forbids the call.
fn if_supported(call: impl FnOnce() -> Result<usize>) -> Option<Result<usize>> {
    kernel_checks_flags()
        .then(call)
        .filter(|outcome| !matches!(outcome, Err(Errno::NOTSUP | Errno::NOSYS | Errno::INVAL | Errno::PERM)))
}

pub fn read_at_once(fd: BorrowedFd, buffer: &mut [u8]) -> Option<Result<usize>> {
    if_supported(|| preadv2(fd, &mut [IoSliceMut::new(buffer)], CURRENT_POSITION, ReadWriteFlags::NOWAIT))
}

pub fn write_at_once(fd: BorrowedFd, bytes: &[u8]) -> Option<Result<usize>> {
    if_supported(|| pwritev2(fd, &[IoSlice::new(bytes)], CURRENT_POSITION, ReadWriteFlags::NOWAIT))
}
