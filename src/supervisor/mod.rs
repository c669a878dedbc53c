//! The owner of the process's children. It knows nothing of Node.
//!
//! One thread with a reactor of its own keeps every deadline, runs the stop sequence, feeds the input, and reaps.
//! A child's reader makes requests through a `Supervised`, reads the output itself, and is told of each change by an
//! async watcher.

mod child;
mod input;
mod phase;
mod terminal;
mod thread;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

pub use child::{Child, Policy, Status};
pub use phase::Phase;

use crate::error::Result;
use crate::lock::lock;
use crate::platform::{Pipes, Spawned, fork_count, signal_for_exits};
use crate::reactor::{Subscription, new_async_address, send_async};

/// The process ids of the children that have yet to be reaped, by the children's ids.
static UNREAPED: Mutex<BTreeMap<u64, i32>> = Mutex::new(BTreeMap::new());

/// Whether the process is a child that the supervisor has yet to reap.
pub fn owns(pid: i32) -> bool {
    lock(&UNREAPED).values().any(|&other| other == pid)
}

/// The way to the thread.
struct Supervisor {
    /// Of the thread's async watcher.
    address: u64,
    /// The children that have had a request since the thread last served them.
    queue: Mutex<Vec<Supervised>>,
    /// The child of a fork has no such thread, and starts its own.
    fork_count: u32,
    /// Held for good where only this signal tells of an exit. The first subscription to a signal and the end of the
    /// last both call libuv, which aborts once `process.exit()` has shut it down. So the thread must make neither.
    child_signal: Option<Subscription>,
}

impl Supervisor {
    fn get() -> Result<Arc<Self>> {
        static CURRENT: Mutex<Option<Arc<Supervisor>>> = Mutex::new(None);
        let mut current = lock(&CURRENT);
        if let Some(supervisor) = current.as_ref().filter(|it| it.fork_count == fork_count()) {
            return Ok(supervisor.clone());
        }
        let child_signal = signal_for_exits().map(|signal| Subscription::new(signal, || {})).transpose()?;
        let fresh = Self {
            address: new_async_address(),
            queue: Mutex::default(),
            fork_count: fork_count(),
            child_signal,
        };
        let fresh = Arc::new(fresh);
        thread::start(fresh.clone())?;
        Ok(current.insert(fresh).clone())
    }
}

struct Record {
    child: Child,
    /// Whether it is in the supervisor's queue.
    is_queued: bool,
    /// Whether the thread has watchers for it.
    is_watched: bool,
    /// The async watcher of its reader, and what that reader knows.
    listener: Option<u64>,
    known: Status,
}

impl Record {
    fn notify_listener(&self) {
        if let Some(address) = self.listener.filter(|_| self.child.status() != self.known) {
            send_async(address);
        }
    }
}

struct SharedChild {
    id: u64,
    record: Mutex<Record>,
    /// Signalled whenever the thread has served the child.
    served: Condvar,
    supervisor: Arc<Supervisor>,
}

/// A child. It is supervised to its end, whether or not this is kept.
#[derive(Clone)]
pub struct Supervised(Arc<SharedChild>);

impl Supervised {
    /// Calls `spawn` only once the supervisor runs.
    pub fn start(policy: Policy, spawn: impl FnOnce() -> Result<(Spawned, Pipes)>) -> Result<Self> {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let supervisor = Supervisor::get()?;
        let (process, pipes) = spawn()?;
        let id = LAST_ID.fetch_add(1, Relaxed) + 1;
        lock(&UNREAPED).insert(id, process.pid());
        let child = Child::new(process, pipes, policy);
        let known = child.status();
        let record = Record { child, is_queued: false, is_watched: false, listener: None, known };
        let this = Self(Arc::new(SharedChild {
            id,
            record: Mutex::new(record),
            served: Condvar::new(),
            supervisor,
        }));
        this.enqueue(&mut this.lock());
        Ok(this)
    }

    /// Never given twice, unlike a process id.
    pub fn id(&self) -> u64 {
        self.0.id
    }

    fn lock(&self) -> MutexGuard<'_, Record> {
        lock(&self.0.record)
    }

    fn enqueue(&self, record: &mut Record) {
        if !record.is_queued && (record.is_watched || record.child.needs_supervision()) {
            record.is_queued = true;
            lock(&self.0.supervisor.queue).push(self.clone());
            send_async(self.0.supervisor.address);
        }
    }

    /// Waits until the thread has served the child, and `is_done` holds.
    fn wait_until(&self, is_done: impl Fn(&Child) -> bool) {
        let mut record = self.lock();
        self.enqueue(&mut record);
        let outcome = self.0.served.wait_while(record, |record| record.is_queued || !is_done(&record.child));
        drop(outcome.unwrap_or_else(PoisonError::into_inner));
    }

    /// For what gives the thread nothing new to do.
    pub fn with<T>(&self, body: impl FnOnce(&mut Child) -> T) -> T {
        body(&mut self.lock().child)
    }

    /// As `with`, and has the thread act on the change.
    pub fn request<T>(&self, body: impl FnOnce(&mut Child) -> T) -> T {
        let mut record = self.lock();
        let result = body(&mut record.child);
        self.enqueue(&mut record);
        record.notify_listener();
        result
    }

    /// Gives the bytes that have yet to enter the pipe. The thread is woken only for those.
    pub fn write(&self, bytes: &[u8]) -> Result<usize> {
        let mut record = self.lock();
        let was_idle = record.child.input.pending() == 0;
        record.child.input.write(bytes)?;
        record.known.pending_input = record.child.input.pending();
        if was_idle && record.known.pending_input > 0 {
            self.enqueue(&mut record);
        }
        Ok(record.known.pending_input)
    }

    /// The listener is told when this changes.
    pub fn status(&self) -> Status {
        let mut record = self.lock();
        record.child.withdraw_exit_report();
        record.known = record.child.status();
        record.known
    }

    /// What `status` gave last, or else the status at the start.
    pub fn known_status(&self) -> Status {
        self.lock().known
    }

    /// `address` is that of an async watcher, which takes the place of the last.
    pub fn listen(&self, address: u64) {
        let mut record = self.lock();
        record.listener = Some(address);
        record.notify_listener();
    }

    /// If the child has exited, waits the moment that the thread takes to reap it.
    pub fn await_reaping(&self) {
        if self.with(|child| child.is_zombie()) {
            self.wait_until(Child::is_reaped);
        }
    }

    /// Sends SIGKILL, closes the pipes, and waits for all that it has reached.
    pub fn destroy(&self) {
        self.with(Child::force);
        self.wait_until(|child| child.status().phase == Phase::Ended);
    }
}
