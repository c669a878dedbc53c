//! Carries signals from the process's handler to those who wait for them, on any thread.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use crate::error::Result;
use crate::platform::{Interception, SIGNAL_LIMIT, SignalHost, check_signal};

struct Receiver {
    notice: Box<dyn Fn() + Send + Sync>,
    /// It takes the signal in the host's place.
    claims: bool,
    untaken: AtomicU32,
}

/// What the handler uses. It cannot take a lock, so it reads a snapshot of the receivers.
struct Line {
    deliveries: AtomicU32,
    snapshot: AtomicPtr<Vec<Arc<Receiver>>>,
    readers: AtomicU32,
}

struct Holders {
    receivers: Vec<Arc<Receiver>>,
    interception: Option<Interception>,
}

static LINES: [Line; SIGNAL_LIMIT] = [const {
    Line { deliveries: AtomicU32::new(0), snapshot: AtomicPtr::new(null_mut()), readers: AtomicU32::new(0) }
}; SIGNAL_LIMIT];

static HOLDERS: [Mutex<Holders>; SIGNAL_LIMIT] =
    [const { Mutex::new(Holders { receivers: Vec::new(), interception: None }) }; SIGNAL_LIMIT];

static HOST: OnceLock<&'static dyn SignalHost> = OnceLock::new();

/// Names the runtime that shares the process's signals with us. Only the first call counts.
pub fn set_signal_host(host: &'static dyn SignalHost) {
    HOST.get_or_init(|| host);
}

/// Puts our handler back in front, if the signal is held; `pins` it first. Gives whether a claim gets it.
pub fn renew_interception(signal: i32, pins: bool) -> Result<bool> {
    check_signal(signal)?;
    lock(signal).interception.as_mut().map_or(Ok(false), |it| it.renew(HOST.get().copied().filter(|_| pins)))
}

/// As if the signal had arrived, for our watchers.
pub fn feed_signal(signal: i32) -> Result<()> {
    check_signal(signal).map(|()| _ = deliver(signal, false))
}

/// How often the signal has been fed, or has arrived while it was held. The count wraps.
pub fn signal_deliveries(signal: i32) -> Result<u32> {
    check_signal(signal).map(|()| LINES[signal as usize].deliveries.load(SeqCst))
}

/// Gives whether a claim has taken the signal. Async-signal-safe.
fn deliver(signal: i32, may_be_claimed: bool) -> bool {
    let Some(line) = LINES.get(signal as usize) else { return false };
    line.readers.fetch_add(1, SeqCst);
    // SAFETY: `publish` frees a snapshot only after it has replaced it and seen no readers.
    let receivers = || unsafe { line.snapshot.load(SeqCst).as_ref() }.into_iter().flatten();
    let tell = |receiver: &Arc<Receiver>| {
        receiver.untaken.fetch_add(1, SeqCst);
        (receiver.notice)();
    };
    // Claims first, so that whoever sees the delivery finds the arrival counted.
    let claims = receivers().filter(|it| it.claims && may_be_claimed).inspect(|it| tell(it)).count();
    line.deliveries.fetch_add(1, SeqCst);
    receivers().filter(|it| !it.claims).for_each(tell);
    line.readers.fetch_sub(1, SeqCst);
    claims > 0
}

fn publish(signal: i32, receivers: &[Arc<Receiver>]) {
    let line = &LINES[signal as usize];
    let fresh = if receivers.is_empty() { null_mut() } else { Box::into_raw(Box::new(receivers.to_vec())) };
    let old = line.snapshot.swap(fresh, SeqCst);
    while line.readers.load(SeqCst) != 0 {
        std::thread::yield_now();
    }
    if !old.is_null() {
        // SAFETY: it came from Box::into_raw above, and later readers see only the fresh one.
        drop(unsafe { Box::from_raw(old) });
    }
}

fn lock(signal: i32) -> MutexGuard<'static, Holders> {
    crate::lock::lock(&HOLDERS[signal as usize])
}

/// Counts a signal's deliveries, and keeps our handler on it. After the last, the earlier disposition is back.
pub struct Subscription {
    signal: i32,
    receiver: Arc<Receiver>,
}

impl Subscription {
    /// `notice` is called for each delivery, and must be async-signal-safe.
    pub fn new(signal: i32, notice: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        Self::with(signal, Receiver { notice: Box::new(notice), claims: false, untaken: 0.into() }, true)
    }

    /// As `new`, but only for real arrivals, which the host then does not get.
    pub fn claim(signal: i32, pins: bool, notice: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        Self::with(signal, Receiver { notice: Box::new(notice), claims: true, untaken: 0.into() }, pins)
    }

    fn with(signal: i32, receiver: Receiver, pins: bool) -> Result<Self> {
        check_signal(signal)?;
        // Made before the lock, so that a failure drops it after.
        let this = Self { signal, receiver: Arc::new(receiver) };
        let mut holders = lock(signal);
        holders.receivers.push(this.receiver.clone());
        publish(signal, &holders.receivers);
        let host = HOST.get().copied().filter(|_| pins && holders.interception.is_none());
        holders.interception.get_or_insert_with(|| Interception::new(signal, deliver)).renew(host)?;
        Ok(this)
    }

    /// How many have come since the last call.
    pub fn take(&self) -> u32 {
        self.receiver.untaken.swap(0, SeqCst)
    }

    /// As `take`, once no more can come.
    pub fn end(self) -> u32 {
        let receiver = self.receiver.clone();
        drop(self);
        receiver.untaken.load(SeqCst)
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut holders = lock(self.signal);
        holders.receivers.retain(|it| !Arc::ptr_eq(it, &self.receiver));
        if holders.receivers.is_empty() {
            holders.interception = None;
        }
        publish(self.signal, &holders.receivers);
    }
}
