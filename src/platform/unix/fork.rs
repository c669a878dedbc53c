//! Facts about this process.

use std::sync::Once;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rustix::process::{getegid, geteuid, getgid, getuid};

static FORKS: AtomicU32 = AtomicU32::new(0);

extern "C" fn count_fork() {
    FORKS.fetch_add(1, Relaxed);
}

/// A number that changes in the child of each `fork()` after the first call.
#[inline]
pub fn fork_count() -> u32 {
    static HOOK: Once = Once::new();
    // SAFETY: the handler only adds to an atomic, and the library is never unloaded.
    HOOK.call_once(|| unsafe {
        libc::pthread_atfork(None, None, Some(count_fork));
    });
    FORKS.load(Relaxed)
}

/// Whether the program runs setuid or setgid, and so must not trust its environment.
pub fn is_privileged() -> bool {
    getuid() != geteuid() || getgid() != getegid()
}
