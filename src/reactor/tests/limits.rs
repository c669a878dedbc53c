use libev_sys::*;

use super::{START, open, run_once_without_waiting};
use crate::error::Fault;
use crate::reactor::{Hook, INDEX_BITS};

#[test]
fn a_full_loop_refuses_another_watcher_and_goes_on() {
    let shared = open(EVFLAG_AUTO);
    let mut reactor = shared.borrow_mut();
    let first = reactor.start_hook(START, Hook::Fork).unwrap();
    for _ in 1..1 << INDEX_BITS {
        reactor.base.engine.allocate(0).unwrap();
    }
    assert_eq!(reactor.start_timer(START, 0.0, 0.0).unwrap_err().fault(), Fault::InvalidState);
    reactor.stop(first).unwrap();
    reactor.start_timer(START, -1.0, 0.0).unwrap();
    assert_eq!(run_once_without_waiting(&mut reactor), [EV_TIMER]);
    assert_eq!(reactor.stop(first).unwrap_err().fault(), Fault::InvalidState, "the old handle is stale");
}

#[test]
fn feeding_and_clearing_without_a_run_keeps_the_queue_short() {
    let shared = open(EVFLAG_AUTO);
    let mut reactor = shared.borrow_mut();
    reactor.feed(START, EV_CUSTOM).unwrap();
    for _ in 0..100_000 {
        let handle = reactor.feed(START, EV_READ).unwrap();
        reactor.clear(handle).unwrap();
    }
    assert!(reactor.base.engine.queue_length() < 5000);
    assert_eq!(run_once_without_waiting(&mut reactor), [EV_CUSTOM]);
}

/// In the checked build a failed assertion aborts.
#[test]
#[cfg(not(feature = "checked"))]
fn verify_finds_a_damaged_heap() {
    let shared = open(EVFLAG_AUTO);
    let mut reactor = shared.borrow_mut();
    reactor.start_timer(START, 1.0, 0.0).unwrap();
    reactor.verify().unwrap();
    // Not a number compares unequal to its copy in the heap.
    let index = reactor.base.engine.allocate(0).unwrap();
    reactor.base.engine.start_timer(index, f64::NAN, 0.0);
    assert!(reactor.verify().unwrap_err().message().contains("libev: heap"));
}
