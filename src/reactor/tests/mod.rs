//! What cannot be done from JavaScript: forking, signal masks, damaging a loop, seeing exact deadlines.

mod descriptors;
mod fork;
mod limits;
mod process;
mod signal_mask;
mod timers;

use libev_sys::EVRUN_NOWAIT;

use super::{Delivery, Reactor, SharedReactor, Start, Step, supported_backends};

const START: Start = Start { handle: None, priority: 0, keepalive: true };

fn open(flags: u32) -> SharedReactor {
    Reactor::new(flags, false).unwrap()
}

fn backends() -> impl Iterator<Item = u32> {
    (0..16).map(|bit| 1 << bit).filter(|backend| supported_backends() & backend != 0)
}

/// The events of one run, in order.
fn run(reactor: &mut Reactor, flags: u32) -> Vec<u32> {
    let (level, mut events) = (reactor.enter(flags, f64::INFINITY).unwrap(), Vec::new());
    loop {
        match reactor.next().unwrap() {
            Step::Deliver(Delivery::Event { revents, .. }) => events.push(revents),
            Step::Deliver(Delivery::Reschedule(_)) | Step::Again => {}
            Step::Jump | Step::Busy => unreachable!("no test has a mock clock"),
            Step::Done => break,
        }
    }
    reactor.leave(level);
    events
}

fn run_once_without_waiting(reactor: &mut Reactor) -> Vec<u32> {
    run(reactor, EVRUN_NOWAIT)
}
