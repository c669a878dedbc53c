//! An environment's subscriptions to signals, and the arrivals that its JavaScript has yet to collect.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use libev_sys::EV_READ;

use super::sleeper::{Request, Sleeper};
use super::{CallbackHandle, Runtime};
use crate::error::Result;
use crate::platform::{Waker, spawn_thread};
use crate::reactor::{Subscription, renew_interception};

/// Wakes the host from a signal handler.
type Notify = Arc<dyn Fn() + Send + Sync>;

pub struct SignalSubscriptions {
    pub subscriptions: BTreeMap<i32, Subscription>,
    notify: Option<Notify>,
    pub callback: CallbackHandle,
}

impl SignalSubscriptions {
    pub fn new(runtime: Runtime, callback: CallbackHandle) -> Self {
        let host_waker = callback.host_waker.clone();
        let notify = runtime.libuv.map(|_| Arc::new(move || host_waker.wake()) as Notify);
        Self { subscriptions: BTreeMap::new(), notify, callback }
    }

    /// Gives whether arrivals come here. A new claim asks for a turn, by which Electron has put its handlers over ours.
    pub fn claim(&mut self, signal: i32, pins: bool) -> Result<bool> {
        if !self.subscriptions.contains_key(&signal) {
            let notify = self.notify.clone().map_or_else(|| self.start_relay(), Ok)?;
            self.subscriptions.insert(signal, Subscription::claim(signal, pins, move || notify())?);
            self.callback.host_waker.wake();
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
    fn start_relay(&mut self) -> Result<Notify> {
        let (waker, host_waker) = (Arc::new(Waker::new()?), self.callback.host_waker.clone());
        let theirs = waker.clone();
        spawn_thread("libev-signals", move || {
            let request = || Request { descriptors: vec![(theirs.fd(), EV_READ)], timeout: f64::INFINITY };
            while Sleeper::new().and_then(|mut sleeper| sleeper.sleep(request())).is_ok() {
                theirs.reset();
                host_waker.wake();
            }
        })?;
        Ok(self.notify.insert(Arc::new(move || waker.wake())).clone())
    }
}
