//! An environment's claims on signals, and the arrivals that its JavaScript has yet to collect.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use libev_sys::EV_READ;

use super::sleeper::{Request, Sleeper};
use super::{Doorway, Runtime};
use crate::error::Result;
use crate::platform::{SIGNAL_LIMIT, Waker, spawn_thread};
use crate::reactor::{Notice, SignalHold, renew_interception};

pub struct Inbox {
    claims: BTreeMap<i32, SignalHold>,
    arrivals: Arc<[AtomicU32; SIGNAL_LIMIT]>,
    /// Rings the doorway's bell from a signal handler.
    ring: Option<Notice>,
    pub doorway: Doorway,
}

impl Inbox {
    pub fn new(runtime: Runtime, doorway: Doorway) -> Self {
        let bell = doorway.bell.clone();
        let ring = runtime.libuv.map(|_| Arc::new(move || bell.ring()) as Notice);
        Self {
            claims: BTreeMap::new(),
            arrivals: Arc::new([const { AtomicU32::new(0) }; SIGNAL_LIMIT]),
            ring,
            doorway,
        }
    }

    /// Gives whether arrivals come here. A new claim asks for a turn, by which Electron has put its handlers over ours.
    pub fn claim(&mut self, signal: i32, pins: bool) -> Result<bool> {
        if !self.claims.contains_key(&signal) {
            let ring = self.ring.clone().map_or_else(|| self.start_relay(), Ok)?;
            let arrivals = self.arrivals.clone();
            let notice = move || {
                arrivals.get(signal as usize).inspect(|count| _ = count.fetch_add(1, SeqCst));
                ring();
            };
            self.claims.insert(signal, SignalHold::claim(signal, Arc::new(notice), pins)?);
            self.doorway.bell.ring();
        }
        renew_interception(signal, pins)
    }

    pub fn release(&mut self, signal: i32) {
        self.claims.remove(&signal);
    }

    pub fn take_arrivals(&self, signal: i32) -> u32 {
        self.arrivals.get(signal as usize).map_or(0, |count| count.swap(0, SeqCst))
    }

    /// A handler may not call a thread-safe function, so a thread does. Only a main thread claims, and it ends with the process.
    fn start_relay(&mut self) -> Result<Notice> {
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
