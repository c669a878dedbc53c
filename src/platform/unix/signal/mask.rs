//! A thread's signal mask.

use std::cell::Cell;
use std::ffi::c_int;
use std::mem::zeroed;

use super::SIGNAL_LIMIT;

thread_local! {
    /// For each signal: how many keep it unblocked, and whether it was blocked before the first.
    static UNBLOCKERS: [Cell<(u32, bool)>; SIGNAL_LIMIT] = const { [const { Cell::new((0, false)) }; SIGNAL_LIMIT] };
}

/// Keeps a signal unblocked on this thread until dropped.
pub struct Unblocked(i32);

impl Unblocked {
    pub fn new(signal: i32) -> Self {
        let is_blocked = change_mask(libc::SIG_UNBLOCK, signal);
        UNBLOCKERS.with(|all| {
            all[signal as usize].update(|(count, was_blocked)| (count + 1, was_blocked || is_blocked))
        });
        Self(signal)
    }
}

impl Drop for Unblocked {
    fn drop(&mut self) {
        let before = UNBLOCKERS.with(|all| {
            let (count, was_blocked) = all[self.0 as usize].get();
            all[self.0 as usize].replace((count - 1, was_blocked && count > 1))
        });
        if before == (1, true) {
            change_mask(libc::SIG_BLOCK, self.0);
        }
    }
}

/// Gives whether the signal was blocked.
fn change_mask(how: c_int, signal: i32) -> bool {
    // SAFETY: both sets are locals, initialised before they are read.
    unsafe {
        let (mut set, mut before) = (zeroed(), zeroed());
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, signal);
        libc::pthread_sigmask(how, &set, &mut before);
        libc::sigismember(&before, signal) == 1
    }
}
