//! The wait statuses that came with SIGCHLD. Node reads a death by a real-time signal as exit code 0,
//! and before Linux 6.15 nothing else remembers it once the child is reaped.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::process::{peek, state_from};
use crate::platform::ProcessState;

/// A process id and a status each, by the id's low bits. A later child takes an earlier one's place.
static STATUSES: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; 1024];

fn place_of(pid: i32) -> &'static AtomicU64 {
    &STATUSES[pid as usize % STATUSES.len()]
}

fn store(pid: i32, status: i32) {
    place_of(pid).store((pid as u64) << 32 | status as u64, SeqCst);
}

/// Async-signal-safe.
pub(super) fn save_status(info: &libc::siginfo_t) {
    // SAFETY: the fields are plain numbers, and `state_from` heeds them only with a child's code.
    let (pid, value) = unsafe { (info.si_pid(), info.si_status()) };
    if let ProcessState::Exited(Some(status)) = state_from(pid, info.si_code, value) {
        store(pid, status);
    }
}

/// For a child that has yet to be reaped, and may have the number of one that is remembered.
pub fn renew_saved_status(pid: i32) {
    let before = place_of(pid).load(SeqCst);
    match peek(pid) {
        Some(ProcessState::Exited(Some(status))) => store(pid, status),
        // Unless it has died since the check.
        Some(_) if before >> 32 == pid as u64 => {
            _ = place_of(pid).compare_exchange(before, 0, SeqCst, SeqCst);
        }
        _ => {}
    }
}

/// Known only if our handler was there, and no other SIGCHLD was pending at the time.
pub fn saved_status(pid: i32) -> Option<i32> {
    Some(place_of(pid).load(SeqCst))
        .filter(|entry| entry >> 32 == pid as u64 && pid > 0)
        .map(|entry| entry as i32)
}
