//! Signal watchers. `signal_hub` catches the signals; this module feeds one loop's watchers.

use std::collections::{BTreeMap, HashMap};

use libev_sys::{EV_SIGNAL, EVFLAG_NOSIGMASK, EVFLAG_SIGNALFD};

use crate::error::Result;
use crate::platform::{SignalQueue, Unblocked, check_signal};
use crate::reactor::engine::{Engine, Index};
use crate::reactor::internal::{Purpose, Registration};
use crate::reactor::signal_hub::Subscription;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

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
        self.watchers.values().rev().for_each(|&index| engine.feed(index, EV_SIGNAL));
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

impl Reactor {
    pub fn start_signal(&mut self, start: Start, signal: i32) -> Result<Handle> {
        check_signal(signal)?;
        self.activate(start, Role::Signal, |reactor, index| {
            if !reactor.signals.by_signal.contains_key(&signal) {
                let waker = reactor.waker()?;
                let subscription = Subscription::new(signal, move || waker.wake())?;
                let unblocks = !reactor.has_flag(EVFLAG_NOSIGMASK | EVFLAG_SIGNALFD);
                let _unblocked = unblocks.then(|| Unblocked::new(signal));
                let group = SignalWatchers { watchers: BTreeMap::new(), _unblocked, subscription };
                reactor.signals.by_signal.insert(signal, group);
                reactor.update_signal_queue();
            }
            let Signals { by_signal, places, starts, .. } = &mut reactor.signals;
            *starts += 1;
            by_signal.entry(signal).and_modify(|group| _ = group.watchers.insert(*starts, index));
            places.insert(index, (signal, *starts));
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_signal(&mut self, index: Index) {
        let Some((signal, key)) = self.signals.places.remove(&index) else { return };
        let Some(group) = self.signals.by_signal.get_mut(&signal) else { return };
        group.watchers.remove(&key);
        if group.watchers.is_empty() {
            self.signals.by_signal.remove(&signal);
            self.update_signal_queue();
        }
    }

    /// Makes this loop's watchers of the signal pending.
    pub fn feed_signal_event(&mut self, signal: i32) -> Result<()> {
        check_signal(signal)?;
        self.signals.by_signal.get(&signal).inspect(|group| group.feed(&mut self.engine));
        Ok(())
    }

    pub(in crate::reactor) fn collect_signals(&mut self) {
        let reached = self.signals.by_signal.values().rev().filter(|it| it.subscription.take() > 0);
        reached.for_each(|group| group.feed(&mut self.engine));
    }

    fn update_signal_queue(&mut self) {
        if self.signals.queue.is_none() && self.has_flag(EVFLAG_SIGNALFD) {
            self.signals.queue = self.register(SignalQueue::open(), SignalQueue::fd, Purpose::SignalQueue);
        }
        if let Some(queue) = &self.signals.queue {
            queue.source.listen_to(self.signals.by_signal.keys().copied());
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
