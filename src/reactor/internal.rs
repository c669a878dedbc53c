//! Internal watchers, which the reactor starts for itself: on a waker, a timerfd, an inotify descriptor and the like.
//! They have the highest priority and are served right after a poll, so the owner never sees them.

use std::collections::BTreeMap;
use std::sync::Arc;

use libev_sys::{EV_READ, EV_TIMER};

use super::base::Base;
use super::deadline_map::DeadlineMap;
use super::engine::{INTERNAL_PRIORITY, Index, Role, clock};
use crate::error::Result;
use crate::platform::Waker;

/// Why an internal watcher exists. An index is that of the watcher it serves.
#[derive(Clone, Copy)]
pub enum Purpose {
    Waker,
    TimerFd,
    ClockWatch,
    SignalQueue,
    PathEvents,
    Stat(Index),
    Child(Index),
    Embed(Index),
}

/// Something with a descriptor, and the internal watcher of that descriptor.
pub struct Registration<T> {
    pub source: T,
    pub index: Index,
}

#[derive(Default)]
pub struct Internals {
    purposes: BTreeMap<Index, Purpose>,
    /// The timers. They poll what is real, and so go by the system's clock, and not by libev's.
    intervals: BTreeMap<Index, f64>,
    pub timers: DeadlineMap,
    pub waker: Option<Arc<Waker>>,
}

impl Internals {
    pub fn purpose(&self, index: Index) -> Purpose {
        self.purposes[&index]
    }
}

impl Base {
    fn add_internal(&mut self, purpose: Purpose) -> Result<Index> {
        let index = self.engine.allocate(INTERNAL_PRIORITY)?;
        self.engine.slot(index).role.set(Role::Internal);
        self.internals.purposes.insert(index, purpose);
        Ok(index)
    }

    pub fn add_internal_io(&mut self, fd: i32, purpose: Purpose) -> Result<Index> {
        let index = self.add_internal(purpose)?;
        self.engine.start_io(index, fd, EV_READ);
        Ok(index)
    }

    pub fn add_internal_timer(&mut self, interval: f64, purpose: Purpose) -> Result<Index> {
        let index = self.add_internal(purpose)?;
        self.internals.intervals.insert(index, interval);
        self.internals.timers.set(index, clock() + interval);
        Ok(index)
    }

    /// After a poll.
    #[inline]
    pub fn queue_internal_timers(&mut self) {
        if self.internals.intervals.is_empty() {
            return;
        }
        let now = clock();
        for (index, due) in self.internals.timers.due(now) {
            self.internals.timers.set(index, (due + self.internals.intervals[&index]).max(now));
            self.engine.feed(index, EV_TIMER);
        }
    }

    /// Watches a descriptor that was opened just now.
    pub fn register_fd(&mut self, fd: i32, purpose: Purpose) -> Result<Index> {
        self.record_fresh_fd(fd);
        self.add_internal_io(fd, purpose)
    }

    /// Opens an optional facility. `None` where the system lacks it, or has no descriptor left.
    pub fn register<T>(
        &mut self,
        source: Option<T>,
        fd: fn(&T) -> i32,
        purpose: Purpose,
    ) -> Option<Registration<T>> {
        let source = source?;
        Some(Registration { index: self.register_fd(fd(&source), purpose).ok()?, source })
    }

    /// The number was free until now, so whatever still watches it was closed under its watchers.
    pub fn record_fresh_fd(&mut self, fd: i32) {
        self.engine.kill_fd(fd);
    }

    pub fn remove_internal(&mut self, index: Option<Index>) {
        if let Some(index) = index {
            self.internals.purposes.remove(&index);
            self.internals.intervals.remove(&index);
            self.internals.timers.set(index, f64::INFINITY);
            self.engine.release(index);
        }
    }

    pub fn waker(&mut self) -> Result<Arc<Waker>> {
        if let Some(waker) = &self.internals.waker {
            return Ok(waker.clone());
        }
        let waker = Arc::new(Waker::new()?);
        self.register_fd(waker.fd(), Purpose::Waker)?;
        Ok(self.internals.waker.insert(waker).clone())
    }

    /// Makes the backend ready, if there is a waker.
    pub fn wake(&self) {
        if let Some(waker) = &self.internals.waker {
            waker.wake();
        }
    }
}
