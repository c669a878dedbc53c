use std::mem::zeroed;

use libev_sys::*;

use super::{START, open, run_once_without_waiting};

const SIGNAL: i32 = libc::SIGUSR2;

/// Gives whether the signal was blocked on this thread.
fn change_mask(how: i32) -> bool {
    // SAFETY: both sets are locals, initialised before they are read.
    unsafe {
        let (mut set, mut before) = (zeroed(), zeroed());
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, SIGNAL);
        libc::pthread_sigmask(how, &set, &mut before);
        libc::sigismember(&before, SIGNAL) == 1
    }
}

/// Whether a signal that this thread has blocked reaches a watcher, and whether the watcher left it blocked.
fn with_blocked_signal(flags: u32) -> (bool, bool) {
    change_mask(libc::SIG_BLOCK);
    let shared = open(flags);
    let mut reactor = shared.borrow_mut();
    let watcher = reactor.start_signal(START, SIGNAL).unwrap();
    // SAFETY: it goes to this thread, and a handler is installed.
    unsafe { libc::raise(SIGNAL) };
    let arrived = run_once_without_waiting(&mut reactor) == [EV_SIGNAL];
    let stayed_blocked = change_mask(libc::SIG_UNBLOCK);
    // One that was held back is not lost.
    assert_eq!(run_once_without_waiting(&mut reactor).len(), usize::from(!arrived));
    reactor.stop(watcher).unwrap();
    assert_eq!(change_mask(libc::SIG_UNBLOCK), !stayed_blocked, "the mask is put back");
    (arrived, stayed_blocked)
}

#[test]
fn a_watcher_unblocks_its_signal() {
    assert_eq!(with_blocked_signal(EVFLAG_AUTO), (true, false));
}

#[test]
fn nosigmask_leaves_the_mask_alone() {
    assert_eq!(with_blocked_signal(EVFLAG_NOSIGMASK), (false, true));
}

#[test]
#[cfg(target_os = "linux")]
fn signalfd_receives_a_blocked_signal() {
    assert_eq!(with_blocked_signal(EVFLAG_SIGNALFD), (true, true));
}

#[test]
fn a_signal_stays_unblocked_until_the_last_loop_of_the_thread_lets_go() {
    change_mask(libc::SIG_BLOCK);
    let [first, second] = [open(0), open(0)];
    for reactor in [&first, &second] {
        reactor.borrow_mut().start_signal(START, SIGNAL).unwrap();
    }
    drop(first);
    assert!(!change_mask(libc::SIG_UNBLOCK));
    drop(second);
    assert!(change_mask(libc::SIG_UNBLOCK));
}
