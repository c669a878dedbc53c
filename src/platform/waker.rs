//! Wakes a loop from another thread or from a signal handler.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::WakeFd;
use crate::error::Result;

pub struct Waker {
    fd: WakeFd,
    is_woken: AtomicBool,
}

impl Waker {
    pub fn new() -> Result<Self> {
        Ok(Self { fd: WakeFd::new()?, is_woken: AtomicBool::new(false) })
    }

    /// Readable from `wake` until `reset`.
    pub fn fd(&self) -> i32 {
        self.fd.fd()
    }

    /// Async-signal-safe.
    pub fn wake(&self) {
        if !self.is_woken.swap(true, SeqCst) {
            self.fd.wake();
        }
    }

    /// Check for the cause after this call: a wake that comes during it does not make the descriptor readable again.
    pub fn reset(&self) {
        self.fd.reset();
        self.is_woken.store(false, SeqCst);
    }

    /// Stops sharing the descriptor with the parent of a fork.
    pub fn renew(&self) -> Result<()> {
        self.fd.renew()?;
        self.fd.wake();
        Ok(())
    }
}
