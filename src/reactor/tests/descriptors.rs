use libev_sys::*;

use super::{START, backends, open, run_once_without_waiting};
use crate::platform::{close, socketpair, write};

#[test]
fn a_file_that_was_closed_under_its_watcher_can_be_watched_when_it_returns_under_its_number() {
    for backend in backends() {
        let (shared, [near, far]) = (open(backend), socketpair().unwrap());
        let mut reactor = shared.borrow_mut();
        // SAFETY: the call takes only a number, which is ours.
        let copy = unsafe { libc::dup(near) };
        write(far, b"x").unwrap();
        let first = reactor.start_io(START, near, EV_READ).unwrap();
        assert_eq!(run_once_without_waiting(&mut reactor), [EV_READ]);
        close(near).unwrap();
        run_once_without_waiting(&mut reactor);
        // Its handle is stale where the backend has noticed.
        let _ = reactor.stop(first);
        // SAFETY: as above, and `near` is free.
        assert_eq!(unsafe { libc::dup2(copy, near) }, near);
        reactor.start_io(START, near, EV_READ).unwrap();
        assert_eq!(
            [run_once_without_waiting(&mut reactor), run_once_without_waiting(&mut reactor)],
            [[EV_READ], [EV_READ]]
        );
    }
}
