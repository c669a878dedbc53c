//! What the waiting thread does: it sleeps in a loop of its own, which makes this the same code on every platform.

use libev_sys::{EVFLAG_NOTIMERFD, EVRUN_ONCE};

use crate::error::Result;
use crate::platform::PLAIN_BACKEND;
use crate::reactor::{Handle, Reactor, SharedReactor, Start, Step};

const START: Start = Start { handle: None, priority: 0, keepalive: true };

pub struct Request {
    /// In libev's numbers, with their events.
    pub descriptors: Vec<(i32, u32)>,
    pub timeout: f64,
}

pub struct Sleeper {
    reactor: SharedReactor,
    /// Those of the last request. The plain backend keeps nothing in the kernel, so a number may change hands.
    descriptors: Vec<(i32, u32)>,
    watchers: Vec<Handle>,
}

impl Sleeper {
    pub fn new() -> Result<Self> {
        let reactor = Reactor::new(PLAIN_BACKEND | EVFLAG_NOTIMERFD, false)?;
        Ok(Self { reactor, descriptors: Vec::new(), watchers: Vec::new() })
    }

    pub fn sleep(&mut self, Request { descriptors, timeout }: Request) -> Result<()> {
        let mut reactor = self.reactor.borrow_mut();
        // libev stops the watcher of a descriptor that was closed.
        let are_intact = self.watchers.iter().all(|&watcher| reactor.is_active(watcher).unwrap_or(false));
        if descriptors != self.descriptors || !are_intact {
            self.descriptors.clear();
            for watcher in self.watchers.drain(..) {
                let _ = reactor.stop(watcher);
            }
            for &(fd, events) in &descriptors {
                self.watchers.push(reactor.start_polled(START, fd, events)?);
            }
            self.descriptors = descriptors;
        }
        let timer = timeout.is_finite().then(|| reactor.start_timer(START, timeout, 0.0)).transpose()?;
        let level = reactor.enter(EVRUN_ONCE, f64::INFINITY)?;
        let outcome = run_to_end(&mut reactor);
        reactor.leave(level);
        if let Some(timer) = timer {
            // Its handle is stale if it has fired.
            let _ = reactor.stop(timer);
        }
        outcome
    }
}

fn run_to_end(reactor: &mut Reactor) -> Result<()> {
    while reactor.next()? != Step::Done {}
    Ok(())
}
