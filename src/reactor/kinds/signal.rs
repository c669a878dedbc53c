//! Signal watchers. `signal_hub` catches the signals; this module feeds one loop's watchers.

use std::collections::{BTreeMap, HashMap};

use libev_sys::{EV_SIGNAL, EVFLAG_NOSIGMASK, EVFLAG_SIGNALFD};

use crate::error::Result;
use crate::platform::{SignalQueue, Unblocked, check_signal};
use crate::reactor::engine::Index;
use crate::reactor::internal::{Purpose, Watched};
use crate::reactor::signal_hub::Subscription;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

struct Claim {
    /// By the count of starts before each.
    watchers: BTreeMap<u64, Index>,
    // Dropped in this order, so that a signal that was blocked is never open without a handler.
    _unblocked: Option<Unblocked>,
    subscription: Subscription,
}

#[derive(Default)]
pub struct Signals {
    claims: BTreeMap<i32, Claim>,
    /// Each watcher's signal, and its key in that claim.
    places: HashMap<Index, (i32, u64)>,
    starts: u64,
    queue: Option<Watched<SignalQueue>>,
}

impl Reactor {
    pub fn start_signal(&mut self, start: Start, signal: i32) -> Result<Handle> {
        check_signal(signal)?;
        self.activate(start, Role::Signal, |reactor, index| {
            let key = reactor.signals.starts;
            reactor.signals.starts += 1;
            if let Some(claim) = reactor.signals.claims.get_mut(&signal) {
                claim.watchers.insert(key, index);
            } else {
                let subscription = Subscription::new(signal, reactor.waker()?)?;
                let unblocks = !reactor.has_flag(EVFLAG_NOSIGMASK | EVFLAG_SIGNALFD);
                let _unblocked = unblocks.then(|| Unblocked::new(signal));
                reactor
                    .signals
                    .claims
                    .insert(signal, Claim { watchers: [(key, index)].into(), _unblocked, subscription });
                reactor.update_signal_queue();
            }
            reactor.signals.places.insert(index, (signal, key));
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_signal(&mut self, index: Index) {
        let Some((signal, key)) = self.signals.places.remove(&index) else { return };
        let Some(claim) = self.signals.claims.get_mut(&signal) else { return };
        claim.watchers.remove(&key);
        if claim.watchers.is_empty() {
            self.signals.claims.remove(&signal);
            self.update_signal_queue();
        }
    }

    /// Makes this loop's watchers of the signal pending.
    pub fn feed_signal_event(&mut self, signal: i32) -> Result<()> {
        check_signal(signal)?;
        // The queue is a stack, so this calls the oldest watcher first.
        for &index in self.signals.claims.get(&signal).iter().flat_map(|claim| claim.watchers.values().rev())
        {
            self.engine.feed(index, EV_SIGNAL);
        }
        Ok(())
    }

    pub(in crate::reactor) fn collect_signals(&mut self) {
        for claim in self.signals.claims.values_mut().rev() {
            if claim.subscription.take_delivery() {
                claim.watchers.values().rev().for_each(|&index| self.engine.feed(index, EV_SIGNAL));
            }
        }
    }

    fn update_signal_queue(&mut self) {
        if self.signals.queue.is_none() && self.has_flag(EVFLAG_SIGNALFD) {
            self.signals.queue = self.adopt(SignalQueue::open(), SignalQueue::fd, Purpose::SignalQueue);
        }
        if let Some(queue) = &self.signals.queue {
            queue.source.listen_to(self.signals.claims.keys().copied());
        }
    }

    pub(in crate::reactor) fn drain_signal_queue(&mut self) {
        self.signals.queue.iter().for_each(|queue| queue.source.drain());
        self.collect_signals();
    }

    pub(in crate::reactor) fn renew_signal_queue(&mut self) {
        if let Some(index) = self.signals.queue.take().map(|queue| queue.index) {
            self.remove_internal(Some(index));
            self.update_signal_queue();
        }
    }
}
