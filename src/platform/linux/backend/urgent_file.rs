//! What sets apart the files that have urgent events.

use std::os::fd::BorrowedFd;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::open_file::{F_GETSIG, F_SETSIG, PLAIN_MARK};

const MARK: i32 = libc::SIGURG;

const PROC: u32 = 0x9fa0;
/// sysfs, and both versions of cgroup.
const KERNFS: [u32; 3] = [0x6265_6572, 0x0027_e0eb, 0x6367_7270];

fn file_system(fd: i32) -> Option<u32> {
    // SAFETY: the number is not -1, and the call refuses one that is not open.
    rustix::fs::fstatfs(unsafe { BorrowedFd::borrow_raw(fd) }).ok().map(|stat| stat.f_type as u32)
}

/// Such a file reports an urgent event for good, and cannot be opened again.
pub fn is_removed(fd: i32) -> bool {
    let reopen =
        || rustix::fs::open(format!("/proc/self/fd/{fd}"), OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty());
    file_system(fd).is_some_and(|kind| KERNFS.contains(&kind)) && reopen().err() == Some(Errno::NODEV)
}

/// Whether a poll uses its event up: a mount table, or a pressure trigger.
fn tells_once(fd: i32) -> bool {
    let is_trigger = || {
        std::fs::read_link(format!("/proc/self/fd/{fd}"))
            .is_ok_and(|it| it.extension() == Some("pressure".as_ref()))
    };
    file_system(fd) == Some(PROC) || is_trigger()
}

/// Leaves an event that nobody has got with the open file, where the next watcher finds it, on any loop or thread.
pub fn save_event(fd: i32) {
    if tells_once(fd) {
        // SAFETY: the call takes only numbers.
        unsafe { libc::fcntl(fd, F_SETSIG, MARK) };
    }
}

pub fn take_saved_event(fd: i32) -> bool {
    // SAFETY: both calls take only numbers.
    unsafe {
        libc::fcntl(fd, F_GETSIG) == MARK && tells_once(fd) && libc::fcntl(fd, F_SETSIG, PLAIN_MARK) == 0
    }
}
