//! The supervisor's thread. Whatever wakes it for a child, it advances that child, and then watches what the child asks for.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::channel;
use std::time::Duration;

use libev_sys::EVFLAG_NOTIMERFD;

use super::{Child, Supervised, Supervisor, UNREAPED};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::{PipeEnd, spawn_thread};
use crate::reactor::{self, Delivery, Handle, INDEX_BITS, Reactor, Start, Step, clock};

const START: Start = Start { handle: None, priority: 0, keepalive: true };
/// Where the system has no resources left for a watcher, the child is polled this often instead.
const PAUSE_AFTER_FAILURE: f64 = 0.01;
const SCRATCH_SIZE: usize = 64 * 1024;

/// Returns once the thread has all that it needs.
pub(super) fn start(supervisor: Arc<Supervisor>) -> Result<()> {
    let (report, outcome) = channel();
    spawn_thread("libev-children", move || match Supervision::new(supervisor) {
        Ok(supervision) => {
            let _ = report.send(Ok(()));
            supervision.run();
        }
        Err(error) => {
            let _ = report.send(Err(error));
        }
    })?;
    outcome
        .recv()
        .unwrap_or_else(|_| Err(Error::invalid_state("The thread for children has failed to start")))
}

fn index_of(watcher: Handle) -> u32 {
    (watcher.0 % (1 << INDEX_BITS)) as u32
}

/// The watchers of one child.
#[derive(Default)]
struct Watchers {
    exit: Option<Handle>,
    others: Vec<Handle>,
    /// So that no other thread closes one while it is watched.
    pipes: Vec<Arc<PipeEnd>>,
}

struct Supervision {
    supervisor: Arc<Supervisor>,
    reactor: reactor::SharedReactor,
    /// By the child's id.
    watchers: HashMap<u64, Watchers>,
    /// By the watcher's index.
    children: HashMap<u32, Supervised>,
    scratch: Vec<u8>,
}

impl Supervision {
    fn new(supervisor: Arc<Supervisor>) -> Result<Self> {
        let reactor = Reactor::new(EVFLAG_NOTIMERFD, false)?;
        reactor.borrow_mut().start_async(START, supervisor.address)?;
        reactor.borrow_mut().enter(0, f64::INFINITY)?;
        let (watchers, children) = (HashMap::new(), HashMap::new());
        Ok(Self { supervisor, reactor, watchers, children, scratch: vec![0; SCRATCH_SIZE] })
    }

    fn run(mut self) -> ! {
        loop {
            // A fault with one child must not leave the others without an owner.
            if !matches!(catch_unwind(AssertUnwindSafe(|| self.step())), Ok(Ok(()))) {
                std::thread::sleep(Duration::from_secs_f64(PAUSE_AFTER_FAILURE));
            }
        }
    }

    fn step(&mut self) -> Result<()> {
        let step = self.reactor.borrow_mut().next()?;
        let Step::Deliver(Delivery::Event { index, .. }) = step else { return Ok(()) };
        let children = match self.children.get(&index) {
            Some(child) => vec![child.clone()],
            None => std::mem::take(&mut *lock(&self.supervisor.queue)),
        };
        for child in children {
            self.serve(&child);
        }
        Ok(())
    }

    /// All under the child's lock, so whoever sees a status also sees the descriptors closed that it implies.
    fn serve(&mut self, supervised: &Supervised) {
        let id = supervised.id();
        let mut record = supervised.lock();
        let Watchers { mut exit, others, pipes } = self.watchers.remove(&id).unwrap_or_default();
        for watcher in others {
            self.stop(watcher);
        }
        drop(pipes);
        record.child.advance(&mut self.scratch);
        if record.child.is_reaped() {
            lock(&UNREAPED).remove(&id);
            if let Some(watcher) = exit.take() {
                self.stop(watcher);
            }
        }
        record.is_queued = false;
        record.is_watched = record.child.needs_supervision();
        if record.is_watched {
            let watchers = self.watch(&record.child, exit);
            for &watcher in watchers.exit.iter().chain(&watchers.others) {
                self.children.insert(index_of(watcher), supervised.clone());
            }
            self.watchers.insert(id, watchers);
        }
        record.notify_listener();
        drop(record);
        supervised.0.served.notify_all();
    }

    fn stop(&mut self, watcher: Handle) {
        self.children.remove(&index_of(watcher));
        // The handle of a timer that has fired is stale.
        let _ = self.reactor.borrow_mut().stop(watcher);
    }

    fn watch(&self, child: &Child, exit: Option<Handle>) -> Watchers {
        let mut reactor = self.reactor.borrow_mut();
        let mut watchers = Watchers { exit, ..Watchers::default() };
        let mut is_complete = true;
        if exit.is_none() && !child.is_reaped() {
            let may_use_signal = self.supervisor.child_signal.is_some();
            watchers.exit = reactor.start_own_child(START, child.pid(), may_use_signal).ok();
            is_complete = watchers.exit.is_some();
        }
        for (pipe, events) in child.watched_pipes() {
            match reactor.start_io(START, pipe.fd(), events) {
                Ok(watcher) => watchers.others.push(watcher),
                Err(_) => is_complete = false,
            }
            watchers.pipes.push(pipe.clone());
        }
        let longest = if is_complete { f64::INFINITY } else { PAUSE_AFTER_FAILURE };
        let delay = (child.deadline() - clock()).min(longest);
        if delay.is_finite() {
            watchers.others.extend(reactor.start_timer(START, delay, 0.0).ok());
        }
        watchers
    }
}
