//! I/O watchers that want `EV_URGENT`. libev has them started with no events, and this module feeds them all that they want.

use std::collections::{BTreeMap, BTreeSet};

use libev_sys::EV_ERROR;

use crate::error::Result;
use crate::platform::{EV_URGENT, UrgentPoller};
use crate::reactor::Reactor;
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
        self.watchers.values().for_each(|&(fd, events)| *wanted.entry(fd).or_default() |= events);
        wanted.into_iter().collect()
    }

    fn note(&mut self, found: &[(i32, u32)]) {
        self.undelivered
            .extend(found.iter().filter(|(_, events)| events & EV_URGENT != 0).map(|&(fd, _)| fd));
    }

    fn end_wait(&mut self) {
        let found = self.poller.as_mut().map(UrgentPoller::end_wait).unwrap_or_default();
        self.note(&found);
    }

    fn take_saved_event(&mut self, fd: i32) {
        self.undelivered
            .extend(self.poller.as_ref().is_some_and(|poller| poller.take_saved_event(fd)).then_some(fd));
    }

    fn poll_now(&mut self) -> Vec<(i32, u32)> {
        self.end_wait();
        let found = self.poller.as_ref().map(|poller| poller.poll_now(&self.wanted())).unwrap_or_default();
        self.note(&found);
        found
    }
}

impl Reactor {
    fn open_urgent_poller(&mut self) -> Result<()> {
        if self.urgents.poller.is_none() {
            let poller = UrgentPoller::open(self.waker()?)?;
            self.record_fresh_fd(poller.fd());
            self.urgents.poller = Some(poller);
        }
        Ok(())
    }

    pub(super) fn start_urgent(&mut self, index: Index, fd: i32, events: u32) -> Result<()> {
        self.open_urgent_poller()?;
        self.urgents.watchers.insert(index, (fd, events));
        self.urgents.take_saved_event(fd);
        self.engine.start_io(index, fd, 0);
        Ok(())
    }

    /// An event that no watcher has got or is about to get stays with the file, for the next one.
    #[inline]
    pub(super) fn end_urgent(&mut self, index: Index) {
        let Some((fd, _)) = self.urgents.watchers.remove(&index) else { return };
        self.urgents.end_wait();
        let Urgents { watchers, poller, undelivered, queued } = &mut self.urgents;
        let others: Vec<_> = watchers.iter().filter(|(_, it)| it.0 == fd).map(|(&other, _)| other).collect();
        let is_dropped =
            others.iter().all(|&other| !self.engine.slot(other).is_pending()) && queued.remove(&fd);
        if is_dropped || undelivered.contains(&fd) {
            undelivered.retain(|&other| other != fd);
            poller.iter().for_each(|poller| poller.save_event(fd));
        }
        if !others.is_empty() {
            self.urgents.take_saved_event(fd);
        }
    }

    pub(in crate::reactor) fn end_urgents(&mut self) {
        while let Some(&index) = self.urgents.watchers.keys().next() {
            self.end_urgent(index);
        }
    }

    /// The owner has got these events of a watcher.
    #[inline]
    pub(in crate::reactor) fn record_urgent_taken(&mut self, index: Index, revents: u32) {
        if revents & EV_URGENT != 0 {
            self.urgents.watchers.get(&index).inspect(|(fd, _)| _ = self.urgents.queued.remove(fd));
        }
    }

    /// Before a wait, which an event will then end. Gives false if there is one already.
    #[inline]
    pub(in crate::reactor) fn arm_urgent_poller(&mut self) -> bool {
        if self.urgents.watchers.is_empty() {
            return true;
        }
        let found = self.urgents.poll_now();
        let is_quiet = self.urgents.undelivered.is_empty() && found.iter().all(|&(_, events)| events == 0);
        // One that has hung up is reported for good, and has nothing urgent to come.
        let mut wanted = self.urgents.wanted();
        wanted.retain(|(fd, _)| found.iter().all(|(other, _)| other != fd));
        if let Some(poller) = self.urgents.poller.as_mut().filter(|_| is_quiet) {
            poller.wait(wanted);
        }
        is_quiet
    }

    /// After a poll.
    #[inline]
    pub(in crate::reactor) fn collect_urgents(&mut self) {
        if self.urgents.watchers.is_empty() {
            return;
        }
        let mut found: BTreeMap<_, _> = self.urgents.poll_now().into_iter().collect();
        self.urgents.queued.extend(&self.urgents.undelivered);
        self.urgents.undelivered.drain(..).for_each(|fd| *found.entry(fd).or_default() |= EV_URGENT);
        for (&index, (fd, wanted)) in self.urgents.watchers.iter().rev() {
            match found.get(fd).copied().unwrap_or(0) {
                _ if !self.engine.slot(index).is_started() => {}
                events if events & EV_ERROR != 0 => self.engine.kill_fd(*fd),
                events if events & wanted != 0 => self.engine.feed(index, events & wanted),
                _ => {}
            }
        }
    }

    /// The thread has not come along into the child of a fork.
    pub(in crate::reactor) fn renew_urgent_poller(&mut self) -> Result<()> {
        self.urgents.poller.take().map(std::mem::forget).map_or(Ok(()), |()| self.open_urgent_poller())
    }
}
