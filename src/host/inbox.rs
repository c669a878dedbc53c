//! An environment's subscriptions to signals, and the arrivals that its JavaScript has yet to collect.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use libev_sys::EV_READ;

use super::sleeper::{Request, Sleeper};
use super::{Doorway, Runtime};
use crate::error::Result;
use crate::platform::{Waker, spawn_thread};
use crate::reactor::{Subscription, renew_interception};

/// Rings the doorway's bell from a signal handler.
type Ring = Arc<dyn Fn() + Send + Sync>;

pub struct Inbox {
    pub subscriptions: BTreeMap<i32, Subscription>,
    ring: Option<Ring>,
    pub doorway: Doorway,
}

impl Inbox {
    pub fn new(runtime: Runtime, doorway: Doorway) -> Self {
        let bell = doorway.bell.clone();
        let ring = runtime.libuv.map(|_| Arc::new(move || bell.ring()) as Ring);
        Self { subscriptions: BTreeMap::new(), ring, doorway }
    }

    /// Gives whether arrivals come here. A new claim asks for a turn, by which Electron has put its handlers over ours.
    pub fn claim(&mut self, signal: i32, pins: bool) -> Result<bool> {
        if !self.subscriptions.contains_key(&signal) {
            let ring = self.ring.clone().map_or_else(|| self.start_relay(), Ok)?;
            self.subscriptions.insert(signal, Subscription::claim(signal, pins, move || ring())?);
            self.doorway.bell.ring();
        }
        renew_interception(signal, pins)
    }

    /// Counts arrivals without taking them from anybody, for a thread on which the runtime emits none.
    pub fn count(&mut self, signal: i32) -> Result<()> {
        if let Entry::Vacant(entry) = self.subscriptions.entry(signal) {
            entry.insert(Subscription::new(signal, || {})?);
        }
        Ok(())
    }

    /// A handler may not call a thread-safe function, so a thread does. Only a main thread claims, and it ends with the process.
    fn start_relay(&mut self) -> Result<Ring> {
        let (waker, bell) = (Arc::new(Waker::new()?), self.doorway.bell.clone());
        let theirs = waker.clone();
        spawn_thread("libev-signals", move || {
            let request = || Request { descriptors: vec![(theirs.fd(), EV_READ)], timeout: f64::INFINITY };
            while Sleeper::new().and_then(|mut sleeper| sleeper.sleep(request())).is_ok() {
                theirs.reset();
                bell.ring();
            }
        })?;
        Ok(self.ring.insert(Arc::new(move || waker.wake())).clone())
    }
}
