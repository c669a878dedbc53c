use std::panic::{AssertUnwindSafe, catch_unwind};

use libev_sys::*;

use super::{START, backends, open, run, run_once_without_waiting};
use crate::platform::{socketpair, write};
use crate::reactor::{Hook, LinkMode, Reactor, new_async_address, send_async};

/// Runs `body` in the child of a real fork, and fails if it does.
fn in_child(body: impl FnOnce()) {
    // SAFETY: tests run one at a time, so no other thread holds a lock. The child leaves through _exit.
    unsafe {
        let pid = libc::fork();
        if pid == 0 {
            libc::alarm(30);
            libc::_exit(catch_unwind(AssertUnwindSafe(body)).is_err().into());
        }
        let mut status = -1;
        assert_eq!((libc::waitpid(pid, &mut status, 0), status), (pid, 0));
    }
}

#[test]
fn the_default_loop_and_forkcheck_loops_notice_a_fork_and_others_are_told() {
    for backend in backends() {
        let loops = [Reactor::new(backend, true).unwrap(), open(backend | EVFLAG_FORKCHECK), open(backend)];
        let [mut default, mut checking, mut plain] = loops.each_ref().map(|shared| shared.borrow_mut());
        for reactor in [&mut default, &mut checking, &mut plain] {
            reactor.start_hook(START, Hook::Fork).unwrap();
            assert_eq!(run_once_without_waiting(reactor), []);
        }
        in_child(|| {
            for reactor in [&mut default, &mut checking] {
                assert_eq!(
                    [run_once_without_waiting(reactor), run_once_without_waiting(reactor)],
                    [vec![EV_FORK], vec![]]
                );
            }
            if backend != EVBACKEND_KQUEUE {
                assert_eq!(run_once_without_waiting(&mut plain), []);
            }
            plain.announce_fork();
            assert_eq!(run_once_without_waiting(&mut plain), [EV_FORK]);
        });
        assert_eq!(
            [run_once_without_waiting(&mut default), run_once_without_waiting(&mut checking)],
            [[], []]
        );
    }
}

#[test]
fn parent_and_child_share_no_kernel_state_after_a_fork() {
    for backend in backends() {
        let path = std::env::temp_dir().join(format!("libev-fork-{}", std::process::id()));
        let (shared, address, [near, far]) =
            (open(backend | EVFLAG_FORKCHECK), new_async_address(), socketpair().unwrap());
        let mut reactor = shared.borrow_mut();
        let io = reactor.start_io(START, near, EV_READ).unwrap();
        let stat = reactor.start_stat(START, path.clone(), 0.0, LinkMode::Own).unwrap();
        reactor.start_async(START, address).unwrap();
        reactor.start_timer(START, 0.001, 0.0).unwrap();
        assert_eq!(run(&mut reactor, EVRUN_ONCE), [EV_TIMER]);
        send_async(address);

        in_child(|| {
            assert_eq!(run(&mut reactor, EVRUN_ONCE), [EV_ASYNC]);
            std::fs::create_dir(&path).unwrap();
            assert_eq!(run(&mut reactor, EVRUN_ONCE), [EV_STAT]);
            reactor.start_timer(START, 0.001, 0.0).unwrap();
            assert_eq!(run(&mut reactor, EVRUN_ONCE), [EV_TIMER]);
            // With a shared epoll set or inotify instance, these would cancel the parent's too.
            reactor.stop(stat).unwrap();
            reactor.stop(io).unwrap();
            write(far, b"x").unwrap();
            assert_eq!(run_once_without_waiting(&mut reactor), []);
        });

        let mut seen = 0;
        while seen != EV_READ | EV_STAT | EV_ASYNC {
            seen = run(&mut reactor, EVRUN_ONCE).into_iter().fold(seen, |all, revents| all | revents);
        }
        std::fs::remove_dir(path).unwrap();
    }
}

#[test]
fn a_child_that_polls_without_knowing_of_the_fork_leaves_the_parent_its_events() {
    for backend in backends() {
        let (shared, [near, far]) = (open(backend), socketpair().unwrap());
        let mut reactor = shared.borrow_mut();
        reactor.start_io(START, near, EV_READ).unwrap();
        assert_eq!(run_once_without_waiting(&mut reactor), []);
        write(far, b"x").unwrap();
        in_child(|| assert_eq!(run_once_without_waiting(&mut reactor), [EV_READ]));
        assert_eq!(run_once_without_waiting(&mut reactor), [EV_READ]);
    }
}
