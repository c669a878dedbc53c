//! Carries signals from the process's handler to the loops that wait for them, on any thread.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use crate::error::Result;
use crate::platform::{Interception, SIGNAL_LIMIT, SignalHost, Waker, check_signal};

type Wakers = Vec<Arc<Waker>>;

/// What the handler uses. It cannot take a lock, so it reads a snapshot of the wakers.
struct Line {
    deliveries: AtomicU32,
    /// The deliveries that the host got too.
    arrivals: AtomicU32,
    snapshot: AtomicPtr<Wakers>,
    readers: AtomicU32,
}

struct Subscribers {
    wakers: Wakers,
    holds: usize,
    interception: Option<Interception>,
}

static LINES: [Line; SIGNAL_LIMIT] = [const {
    Line {
        deliveries: AtomicU32::new(0),
        arrivals: AtomicU32::new(0),
        snapshot: AtomicPtr::new(null_mut()),
        readers: AtomicU32::new(0),
    }
}; SIGNAL_LIMIT];

static SUBSCRIBERS: [Mutex<Subscribers>; SIGNAL_LIMIT] =
    [const { Mutex::new(Subscribers { wakers: Vec::new(), holds: 0, interception: None }) }; SIGNAL_LIMIT];

static HOST: OnceLock<&'static dyn SignalHost> = OnceLock::new();
static HEARS_OF_LISTENERS: AtomicBool = AtomicBool::new(false);

/// Names the runtime that shares the process's signals with us. Only the first call counts.
pub fn set_signal_host(host: &'static dyn SignalHost) {
    HOST.get_or_init(|| host);
}

/// A promise to call `note_host_listener` from now on. Without it, no interception may rest.
pub fn expect_host_listeners() {
    HEARS_OF_LISTENERS.store(true, SeqCst);
}

/// The host has added a listener for the signal.
pub fn note_host_listener(signal: i32) -> Result<()> {
    check_signal(signal)?;
    let mut subscribers = lock(signal);
    subscribers.interception.iter_mut().for_each(Interception::note_listener);
    if subscribers.holds == 0 {
        subscribers.interception = None;
    }
    Ok(())
}

/// As if the signal had arrived, for our watchers.
pub fn feed_signal(signal: i32) -> Result<()> {
    check_signal(signal).map(|()| deliver(signal))
}

/// How often the signal has been passed on to the host while it was held. The count wraps.
pub fn signal_arrivals(signal: i32) -> Result<u32> {
    check_signal(signal).map(|()| LINES[signal as usize].arrivals.load(SeqCst))
}

/// Async-signal-safe.
fn arrive(signal: i32, is_passed_on: bool) {
    if let Some(line) = LINES.get(signal as usize).filter(|_| is_passed_on) {
        line.arrivals.fetch_add(1, SeqCst);
    }
    deliver(signal);
}

/// Async-signal-safe.
fn deliver(signal: i32) {
    let Some(line) = LINES.get(signal as usize) else { return };
    line.deliveries.fetch_add(1, SeqCst);
    line.readers.fetch_add(1, SeqCst);
    // SAFETY: `publish` frees a snapshot only after it has replaced it and seen no readers.
    for waker in unsafe { line.snapshot.load(SeqCst).as_ref() }.into_iter().flatten() {
        waker.wake();
    }
    line.readers.fetch_sub(1, SeqCst);
}

fn publish(signal: i32, wakers: &Wakers) {
    let line = &LINES[signal as usize];
    let fresh = if wakers.is_empty() { null_mut() } else { Box::into_raw(Box::new(wakers.clone())) };
    let old = line.snapshot.swap(fresh, SeqCst);
    while line.readers.load(SeqCst) != 0 {
        std::thread::yield_now();
    }
    if !old.is_null() {
        // SAFETY: it came from Box::into_raw above, and later readers see only the fresh one.
        drop(unsafe { Box::from_raw(old) });
    }
}

fn lock(signal: i32) -> MutexGuard<'static, Subscribers> {
    crate::lock::lock(&SUBSCRIBERS[signal as usize])
}

/// Keeps our handler on a signal. After the last hold, the earlier disposition is back.
pub struct SignalHold(i32);

impl SignalHold {
    pub fn new(signal: i32) -> Result<Self> {
        check_signal(signal)?;
        let mut subscribers = lock(signal);
        match &mut subscribers.interception {
            Some(interception) => interception.resume(),
            None => subscribers.interception = Some(Interception::new(signal, arrive, HOST.get().copied())?),
        }
        subscribers.holds += 1;
        Ok(Self(signal))
    }

    /// See `Interception::ration`.
    pub fn ration(&self, has_stand_in: bool) -> bool {
        lock(self.0).interception.as_ref().is_some_and(|interception| interception.ration(has_stand_in))
    }

    pub fn refill(&self) {
        lock(self.0).interception.iter().for_each(Interception::refill);
    }
}

impl Drop for SignalHold {
    fn drop(&mut self) {
        let mut subscribers = lock(self.0);
        subscribers.holds -= 1;
        if subscribers.holds == 0 {
            let may_rest = HEARS_OF_LISTENERS.load(SeqCst);
            subscribers.interception.take_if(|interception| !(may_rest && interception.rest()));
        }
    }
}

/// Wakes a loop for each delivery of a signal, until dropped.
pub struct Subscription {
    hold: SignalHold,
    waker: Arc<Waker>,
    seen: u32,
}

impl Subscription {
    pub fn new(signal: i32, waker: Arc<Waker>) -> Result<Self> {
        check_signal(signal)?;
        let seen = LINES[signal as usize].deliveries.load(SeqCst);
        let hold = SignalHold::new(signal)?;
        let mut subscribers = lock(signal);
        subscribers.wakers.push(waker.clone());
        publish(signal, &subscribers.wakers);
        if LINES[signal as usize].deliveries.load(SeqCst) != seen {
            waker.wake();
        }
        Ok(Self { hold, waker, seen })
    }

    /// Whether the signal has come since the last call.
    pub fn take_delivery(&mut self) -> bool {
        let deliveries = LINES[self.hold.0 as usize].deliveries.load(SeqCst);
        std::mem::replace(&mut self.seen, deliveries) != deliveries
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut subscribers = lock(self.hold.0);
        if let Some(position) = subscribers.wakers.iter().position(|waker| Arc::ptr_eq(waker, &self.waker)) {
            subscribers.wakers.swap_remove(position);
        }
        publish(self.hold.0, &subscribers.wakers);
    }
}
