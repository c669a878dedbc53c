//! Signal watchers. `signal_hub` catches the signals; this module feeds one loop's watchers.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, HashMap};

use libev_sys::{EV_SIGNAL, EVFLAG_NOSIGMASK, EVFLAG_SIGNALFD};

use crate::error::Result;
use crate::platform::{SignalQueue, Unblocked};
use crate::reactor::base::Base;
use crate::reactor::engine::{Engine, Index};
use crate::reactor::internal::{Purpose, Registration};
use crate::reactor::signal_hub::Subscription;

struct SignalWatchers {
    /// By the count of starts before each.
    watchers: BTreeMap<u64, Index>,
    // Dropped in this order, so that a signal that was blocked is never open without a handler.
    _unblocked: Option<Unblocked>,
    subscription: Subscription,
}

impl SignalWatchers {
    /// The pending queue is a stack, so this calls the oldest watcher first.
    fn feed(&self, engine: &mut Engine) {
        for &index in self.watchers.values().rev() {
            engine.feed(index, EV_SIGNAL);
        }
    }
}

#[derive(Default)]
pub struct Signals {
    by_signal: BTreeMap<i32, SignalWatchers>,
    /// Each watcher's signal, and its key in `SignalWatchers::watchers`.
    places: HashMap<Index, (i32, u64)>,
    starts: u64,
    queue: Option<Registration<SignalQueue>>,
}

impl Signals {
    pub fn start(&mut self, base: &mut Base, index: Index, signal: i32) -> Result<()> {
        if let Entry::Vacant(entry) = self.by_signal.entry(signal) {
            let waker = base.waker()?;
            let subscription = Subscription::new(signal, move || waker.wake())?;
            let unblocks = !base.has_flag(EVFLAG_NOSIGMASK | EVFLAG_SIGNALFD);
            let _unblocked = unblocks.then(|| Unblocked::new(signal));
            entry.insert(SignalWatchers { watchers: BTreeMap::new(), _unblocked, subscription });
            self.update_queue(base);
        }
        self.starts += 1;
        if let Some(group) = self.by_signal.get_mut(&signal) {
            group.watchers.insert(self.starts, index);
        }
        self.places.insert(index, (signal, self.starts));
        Ok(())
    }

    pub fn end(&mut self, base: &mut Base, index: Index) {
        let Some((signal, key)) = self.places.remove(&index) else { return };
        let Some(group) = self.by_signal.get_mut(&signal) else { return };
        group.watchers.remove(&key);
        if group.watchers.is_empty() {
            self.by_signal.remove(&signal);
            self.update_queue(base);
        }
    }

    pub fn feed(&self, base: &mut Base, signal: i32) {
        if let Some(group) = self.by_signal.get(&signal) {
            group.feed(&mut base.engine);
        }
    }

    /// Feeds the watchers of each signal that has arrived.
    pub fn collect(&self, base: &mut Base) {
        for group in self.by_signal.values().rev() {
            if group.subscription.take() > 0 {
                group.feed(&mut base.engine);
            }
        }
    }

    pub fn drain_queue(&self, base: &mut Base) {
        if let Some(queue) = &self.queue {
            queue.source.drain();
        }
        self.collect(base);
    }

    pub fn renew_after_fork(&mut self, base: &mut Base) {
        if let Some(index) = self.queue.take().map(|queue| queue.index) {
            base.remove_internal(Some(index));
            self.update_queue(base);
        }
    }

    fn update_queue(&mut self, base: &mut Base) {
        if self.queue.is_none() && base.has_flag(EVFLAG_SIGNALFD) {
            self.queue = base.register(SignalQueue::open(), SignalQueue::fd, Purpose::SignalQueue);
        }
        if let Some(queue) = &self.queue {
            queue.source.listen_to(self.by_signal.keys().copied());
        }
    }
}
