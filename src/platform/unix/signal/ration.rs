//! Limits what is passed on to libuv for a listener that exists only for our sake. libuv queues all signals
//! in one pipe and drops them once that is full, so a storm during a block would cost Node its children's exits.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};

use super::SIGNAL_LIMIT;

/// libuv's pipe holds 1,024 or more. Passing on none would starve another addon's handle.
const MOST_UNHEARD: u32 = 32;

pub struct Ration {
    is_on: AtomicBool,
    /// Outlasts an interception, as the messages in the pipe do.
    unheard: AtomicU32,
}

impl Ration {
    /// `signal` must be below `SIGNAL_LIMIT`.
    pub fn of(signal: i32) -> &'static Self {
        static RATIONS: [Ration; SIGNAL_LIMIT] =
            [const { Ration { is_on: AtomicBool::new(false), unheard: AtomicU32::new(0) } }; SIGNAL_LIMIT];
        &RATIONS[signal as usize]
    }

    pub fn turn(&self, is_on: bool) {
        self.is_on.store(is_on, SeqCst);
    }

    /// Whether to pass one more on. Async-signal-safe.
    pub fn take(&self) -> bool {
        let one_more = |unheard| (unheard < MOST_UNHEARD).then_some(unheard + 1);
        !self.is_on.load(SeqCst) || self.unheard.fetch_update(SeqCst, SeqCst, one_more).is_ok()
    }

    pub fn is_spent(&self) -> bool {
        self.is_on.load(SeqCst) && self.unheard.load(SeqCst) == MOST_UNHEARD
    }

    pub fn refill(&self) {
        self.unheard.store(0, SeqCst);
    }
}
