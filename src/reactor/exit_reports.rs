//! Carries the exit of a child that the supervisor has reaped to the watchers of every child, on any thread.
//! They would otherwise miss it: they look for zombies, and these children are zombies only for a moment.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use crate::lock::lock;
use crate::platform::Waker;

/// A process id and a wait status.
type Exit = (i32, i32);

struct Subscriber {
    exits: Vec<Exit>,
    waker: Arc<Waker>,
}

struct Hub {
    last_key: u64,
    reports: BTreeMap<u64, Exit>,
    subscribers: BTreeMap<u64, Subscriber>,
}

impl Hub {
    fn new_key(&mut self) -> u64 {
        self.last_key += 1;
        self.last_key
    }
}

static HUB: Mutex<Hub> =
    Mutex::new(Hub { last_key: 0, reports: BTreeMap::new(), subscribers: BTreeMap::new() });

/// Goes to today's subscribers, and until it is dropped to each new one.
pub struct ExitReport(u64);

impl ExitReport {
    pub fn new(pid: i32, status: i32) -> Self {
        let mut hub = lock(&HUB);
        for subscriber in hub.subscribers.values_mut() {
            subscriber.exits.push((pid, status));
            subscriber.waker.wake();
        }
        let key = hub.new_key();
        hub.reports.insert(key, (pid, status));
        Self(key)
    }
}

impl Drop for ExitReport {
    fn drop(&mut self) {
        lock(&HUB).reports.remove(&self.0);
    }
}

pub struct ExitSubscription(u64);

impl ExitSubscription {
    pub fn new(waker: Arc<Waker>) -> Self {
        let mut hub = lock(&HUB);
        let (key, exits) = (hub.new_key(), hub.reports.values().copied().collect());
        hub.subscribers.insert(key, Subscriber { exits, waker });
        Self(key)
    }

    /// Those that have come since the last call.
    pub fn take(&self) -> Vec<Exit> {
        lock(&HUB).subscribers.get_mut(&self.0).map(|it| std::mem::take(&mut it.exits)).unwrap_or_default()
    }
}

impl Drop for ExitSubscription {
    fn drop(&mut self) {
        lock(&HUB).subscribers.remove(&self.0);
    }
}
