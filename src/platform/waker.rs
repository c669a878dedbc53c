//! Wakes a loop from another thread or from a signal handler.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::Doorbell;
use crate::error::Result;

pub struct Waker {
    bell: Doorbell,
    rung: AtomicBool,
}

impl Waker {
    pub fn new() -> Result<Self> {
        Ok(Self { bell: Doorbell::new()?, rung: AtomicBool::new(false) })
    }

    /// Readable from `wake` until `reset`.
    pub fn fd(&self) -> i32 {
        self.bell.fd()
    }

    /// Async-signal-safe.
    pub fn wake(&self) {
        if !self.rung.swap(true, SeqCst) {
            self.bell.ring();
        }
    }

    /// Look for the cause after this call: a wake that comes during it rings no second time.
    pub fn reset(&self) {
        self.bell.silence();
        self.rung.store(false, SeqCst);
    }

    /// Stops sharing the descriptor with the parent of a fork.
    pub fn renew(&self) -> Result<()> {
        self.bell.renew()?;
        self.bell.ring();
        Ok(())
    }
}
