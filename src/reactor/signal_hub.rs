//! Carries signals from the process's handler to those who wait for them, on any thread.

use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use crate::error::Result;
use crate::platform::{Interception, SIGNAL_LIMIT, SignalHost, check_signal};

struct Receiver {
    notify: Box<dyn Fn() + Send + Sync>,
    /// It takes the signal in the host's place.
    claims: bool,
    claimed: AtomicU32,
    unclaimed: AtomicU32,
}

impl Receiver {
    fn take(&self) -> Arrivals {
        Arrivals { claimed: self.claimed.swap(0, SeqCst), unclaimed: self.unclaimed.swap(0, SeqCst) }
    }
}

/// How often a signal has come to a subscription.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Arrivals {
    /// This subscription has kept them from the host.
    pub claimed: u32,
    /// The others, including those that were fed.
    pub unclaimed: u32,
}

/// What the handler uses. It cannot take a lock, so it reads a snapshot of the receivers.
struct HandlerState {
    snapshot: AtomicPtr<Vec<Arc<Receiver>>>,
    readers: AtomicU32,
}

struct Subscribers {
    receivers: Vec<Arc<Receiver>>,
    interception: Option<Interception>,
}

static HANDLER_STATES: [HandlerState; SIGNAL_LIMIT] =
    [const { HandlerState { snapshot: AtomicPtr::new(null_mut()), readers: AtomicU32::new(0) } };
        SIGNAL_LIMIT];

static SUBSCRIBERS: [Mutex<Subscribers>; SIGNAL_LIMIT] =
    [const { Mutex::new(Subscribers { receivers: Vec::new(), interception: None }) }; SIGNAL_LIMIT];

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
    check_signal(signal)?;
    deliver(signal, false);
    Ok(())
}

/// Gives whether a claim has taken the signal. Async-signal-safe.
fn deliver(signal: i32, may_be_claimed: bool) -> bool {
    let Some(state) = HANDLER_STATES.get(signal as usize) else { return false };
    state.readers.fetch_add(1, SeqCst);
    // SAFETY: `publish` frees a snapshot only after it has replaced it and seen no readers.
    let receivers = unsafe { state.snapshot.load(SeqCst).as_ref() };
    let mut is_claimed = false;
    // Oldest first. A thread's claim is older than its watchers, so a loop that wakes finds the arrival counted there.
    for receiver in receivers.into_iter().flatten() {
        let claims = receiver.claims && may_be_claimed;
        let count = if claims { &receiver.claimed } else { &receiver.unclaimed };
        count.fetch_add(1, SeqCst);
        (receiver.notify)();
        is_claimed |= claims;
    }
    state.readers.fetch_sub(1, SeqCst);
    is_claimed
}

fn publish(signal: i32, receivers: &[Arc<Receiver>]) {
    let state = &HANDLER_STATES[signal as usize];
    let fresh = if receivers.is_empty() { null_mut() } else { Box::into_raw(Box::new(receivers.to_vec())) };
    let old = state.snapshot.swap(fresh, SeqCst);
    while state.readers.load(SeqCst) != 0 {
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

/// Counts a signal's deliveries, and keeps our handler on it. After the last, the earlier disposition is back.
pub struct Subscription {
    signal: i32,
    receiver: Arc<Receiver>,
}

impl Subscription {
    /// `notify` is called for each delivery, and must be async-signal-safe.
    pub fn new(signal: i32, notify: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        Self::with(signal, Box::new(notify), false, true)
    }

    /// As `new`, but the host does not get what arrives, unless it needs to.
    pub fn claim(signal: i32, pins: bool, notify: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        Self::with(signal, Box::new(notify), true, pins)
    }

    fn with(signal: i32, notify: Box<dyn Fn() + Send + Sync>, claims: bool, pins: bool) -> Result<Self> {
        check_signal(signal)?;
        let receiver = Receiver { notify, claims, claimed: 0.into(), unclaimed: 0.into() };
        // Made before the lock, so that a failure drops it after.
        let this = Self { signal, receiver: Arc::new(receiver) };
        let mut subscribers = lock(signal);
        subscribers.receivers.push(this.receiver.clone());
        publish(signal, &subscribers.receivers);
        let host = HOST.get().copied().filter(|_| pins && subscribers.interception.is_none());
        subscribers.interception.get_or_insert_with(|| Interception::new(signal, deliver)).renew(host)?;
        Ok(this)
    }

    /// How many have come since the last call.
    pub fn take(&self) -> u32 {
        let Arrivals { claimed, unclaimed } = self.take_arrivals();
        claimed.saturating_add(unclaimed)
    }

    /// As `take`, by kind.
    pub fn take_arrivals(&self) -> Arrivals {
        self.receiver.take()
    }

    /// As `take_arrivals`, once no more can come.
    pub fn end(self) -> Arrivals {
        let receiver = self.receiver.clone();
        drop(self);
        receiver.take()
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        let mut subscribers = lock(self.signal);
        subscribers.receivers.retain(|it| !Arc::ptr_eq(it, &self.receiver));
        if subscribers.receivers.is_empty() {
            subscribers.interception = None;
        }
        publish(self.signal, &subscribers.receivers);
    }
}
