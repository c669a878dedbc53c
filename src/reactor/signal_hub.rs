//! Carries signals from the process's handler to those who wait for them, on any thread.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use crate::error::Result;
use crate::platform::{Interception, SIGNAL_LIMIT, SignalHost, Waker, check_signal};

/// Must be async-signal-safe.
pub type Notice = Arc<dyn Fn() + Send + Sync>;

#[derive(Clone)]
struct Receiver {
    notice: Notice,
    /// It takes the signal in the host's place.
    claims: bool,
}

/// What the handler uses. It cannot take a lock, so it reads a snapshot of the receivers.
struct Line {
    deliveries: AtomicU32,
    snapshot: AtomicPtr<Vec<Receiver>>,
    readers: AtomicU32,
}

struct Holders {
    receivers: Vec<Receiver>,
    count: usize,
    interception: Option<Interception>,
}

static LINES: [Line; SIGNAL_LIMIT] = [const {
    Line { deliveries: AtomicU32::new(0), snapshot: AtomicPtr::new(null_mut()), readers: AtomicU32::new(0) }
}; SIGNAL_LIMIT];

static HOLDERS: [Mutex<Holders>; SIGNAL_LIMIT] =
    [const { Mutex::new(Holders { receivers: Vec::new(), count: 0, interception: None }) }; SIGNAL_LIMIT];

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
    // Claims first, so that whoever sees the delivery finds the arrival counted.
    let claims = receivers().filter(|it| it.claims && may_be_claimed).inspect(|it| (it.notice)()).count();
    line.deliveries.fetch_add(1, SeqCst);
    receivers().filter(|it| !it.claims).for_each(|it| (it.notice)());
    line.readers.fetch_sub(1, SeqCst);
    claims > 0
}

fn publish(signal: i32, receivers: &[Receiver]) {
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

/// Keeps our handler on a signal. After the last hold, the earlier disposition is back.
pub struct SignalHold {
    signal: i32,
    notice: Option<Notice>,
}

impl SignalHold {
    pub fn new(signal: i32) -> Result<Self> {
        Self::with(signal, None, true)
    }

    /// `notice` is called for each arrival, which the host then does not get.
    pub fn claim(signal: i32, notice: Notice, pins: bool) -> Result<Self> {
        Self::with(signal, Some(Receiver { notice, claims: true }), pins)
    }

    fn with(signal: i32, receiver: Option<Receiver>, pins: bool) -> Result<Self> {
        check_signal(signal)?;
        // Made before the lock, so that a failure drops it after.
        let this = Self { signal, notice: receiver.as_ref().map(|it| it.notice.clone()) };
        let mut holders = lock(signal);
        holders.count += 1;
        if let Some(receiver) = receiver {
            holders.receivers.push(receiver);
            publish(signal, &holders.receivers);
        }
        let host = HOST.get().copied().filter(|_| pins && holders.interception.is_none());
        holders.interception.get_or_insert_with(|| Interception::new(signal, deliver)).renew(host)?;
        Ok(this)
    }
}

impl Drop for SignalHold {
    fn drop(&mut self) {
        let mut holders = lock(self.signal);
        holders.count -= 1;
        if holders.count == 0 {
            holders.interception = None;
        }
        if let Some(notice) = &self.notice {
            holders.receivers.retain(|it| !Arc::ptr_eq(&it.notice, notice));
            publish(self.signal, &holders.receivers);
        }
    }
}

/// Wakes a loop for each delivery of a signal, until dropped.
pub struct Subscription {
    hold: SignalHold,
    seen: u32,
}

impl Subscription {
    pub fn new(signal: i32, waker: Arc<Waker>) -> Result<Self> {
        let (seen, own) = (signal_deliveries(signal)?, waker.clone());
        let hold = SignalHold::with(
            signal,
            Some(Receiver { notice: Arc::new(move || own.wake()), claims: false }),
            true,
        )?;
        if signal_deliveries(signal)? != seen {
            waker.wake();
        }
        Ok(Self { hold, seen })
    }

    /// Whether the signal has come since the last call.
    pub fn take_delivery(&mut self) -> bool {
        let deliveries = LINES[self.hold.signal as usize].deliveries.load(SeqCst);
        std::mem::replace(&mut self.seen, deliveries) != deliveries
    }
}
