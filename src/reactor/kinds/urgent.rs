//! I/O watchers that want `EV_URGENT`. libev has them started with no events, and this module feeds them all that they want.

use std::collections::{BTreeMap, BTreeSet};

use libev_sys::EV_ERROR;

use crate::error::Result;
use crate::platform::{EV_URGENT, UrgentPoller};
use crate::reactor::base::Base;
use crate::reactor::engine::Index;

#[derive(Default)]
pub struct Urgents {
    /// The descriptor and the events of each.
    watchers: BTreeMap<Index, (i32, u32)>,
    poller: Option<UrgentPoller>,
    /// Descriptors whose urgent event a poll has used up. Their watchers fire after the next poll.
    undelivered: Vec<i32>,
    /// Those whose watchers are pending with it, until one of them gets it.
    queued: BTreeSet<i32>,
}

impl Urgents {
    /// Once for each descriptor, since only one poll would get the event.
    fn wanted(&self) -> Vec<(i32, u32)> {
        let mut wanted = BTreeMap::new();
        for &(fd, events) in self.watchers.values() {
            *wanted.entry(fd).or_default() |= events;
        }
        wanted.into_iter().collect()
    }

    fn record_found(&mut self, found: &[(i32, u32)]) {
        self.undelivered
            .extend(found.iter().filter(|(_, events)| events & EV_URGENT != 0).map(|&(fd, _)| fd));
    }

    fn end_wait(&mut self) {
        let found = self.poller.as_mut().map(UrgentPoller::end_wait).unwrap_or_default();
        self.record_found(&found);
    }

    fn take_saved_event(&mut self, fd: i32) {
        if self.poller.as_ref().is_some_and(|poller| poller.take_saved_event(fd)) {
            self.undelivered.push(fd);
        }
    }

    fn poll_now(&mut self) -> Vec<(i32, u32)> {
        self.end_wait();
        let found = self.poller.as_ref().map(|poller| poller.poll_now(&self.wanted())).unwrap_or_default();
        self.record_found(&found);
        found
    }

    fn open_poller(&mut self, base: &mut Base) -> Result<()> {
        if self.poller.is_none() {
            let poller = UrgentPoller::open(base.waker()?)?;
            base.record_fresh_fd(poller.fd());
            self.poller = Some(poller);
        }
        Ok(())
    }

    pub fn start(&mut self, base: &mut Base, index: Index, fd: i32, events: u32) -> Result<()> {
        self.open_poller(base)?;
        self.watchers.insert(index, (fd, events));
        self.take_saved_event(fd);
        base.engine.start_io(index, fd, 0);
        Ok(())
    }

    /// An event that no watcher has got or is about to get stays with the file, for the next one.
    #[inline]
    pub fn end(&mut self, base: &Base, index: Index) {
        let Some((fd, _)) = self.watchers.remove(&index) else { return };
        self.end_wait();
        let Urgents { watchers, poller, undelivered, queued } = self;
        let others: Vec<_> = watchers.iter().filter(|(_, it)| it.0 == fd).map(|(&other, _)| other).collect();
        let is_dropped =
            others.iter().all(|&other| !base.engine.slot(other).is_pending()) && queued.remove(&fd);
        if is_dropped || undelivered.contains(&fd) {
            undelivered.retain(|&other| other != fd);
            if let Some(poller) = poller {
                poller.save_event(fd);
            }
        }
        if !others.is_empty() {
            self.take_saved_event(fd);
        }
    }

    pub fn end_all(&mut self, base: &Base) {
        while let Some(&index) = self.watchers.keys().next() {
            self.end(base, index);
        }
    }

    /// The owner has got these events of a watcher.
    #[inline]
    pub fn record_taken(&mut self, index: Index, revents: u32) {
        if revents & EV_URGENT != 0
            && let Some((fd, _)) = self.watchers.get(&index)
        {
            self.queued.remove(fd);
        }
    }

    /// Before a wait, which an event will then end. Gives false if there is one already.
    #[inline]
    pub fn begin_wait(&mut self) -> bool {
        if self.watchers.is_empty() {
            return true;
        }
        let found = self.poll_now();
        let is_quiet = self.undelivered.is_empty() && found.iter().all(|&(_, events)| events == 0);
        // One that has hung up is reported for good, and has nothing urgent to come.
        let mut wanted = self.wanted();
        wanted.retain(|(fd, _)| found.iter().all(|(other, _)| other != fd));
        if let Some(poller) = self.poller.as_mut().filter(|_| is_quiet) {
            poller.wait(wanted);
        }
        is_quiet
    }

    /// After a poll.
    #[inline]
    pub fn collect(&mut self, base: &mut Base) {
        if self.watchers.is_empty() {
            return;
        }
        let mut found: BTreeMap<_, _> = self.poll_now().into_iter().collect();
        self.queued.extend(&self.undelivered);
        for fd in self.undelivered.drain(..) {
            *found.entry(fd).or_default() |= EV_URGENT;
        }
        for (&index, (fd, wanted)) in self.watchers.iter().rev() {
            match found.get(fd).copied().unwrap_or(0) {
                _ if !base.engine.slot(index).is_started() => {}
                events if events & EV_ERROR != 0 => base.engine.kill_fd(*fd),
                events if events & wanted != 0 => base.engine.feed(index, events & wanted),
                _ => {}
            }
        }
    }

    /// The thread has not come along into the child of a fork.
    pub fn renew_after_fork(&mut self, base: &mut Base) -> Result<()> {
        let Some(poller) = self.poller.take() else { return Ok(()) };
        // Dropping it would wait for that thread.
        std::mem::forget(poller);
        self.open_poller(base)
    }
}
