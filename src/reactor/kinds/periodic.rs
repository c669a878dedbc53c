//! Wall-clock timers. libev knows each for one time only, and this module starts it anew.

use std::collections::{BTreeMap, VecDeque};

use libev_sys::EVFLAG_NOTIMERFD;

use crate::error::{Result, duration, finite};
use crate::platform::ClockWatch;
use crate::reactor::engine::Index;
use crate::reactor::internal::{Purpose, Registration};
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

/// The wall clock has stepped when it moves this far against the monotonic one.
const STEP: f64 = 1.0;
/// How soon a step is noticed where the kernel does not tell.
const STEP_CHECK_INTERVAL: f64 = 1.0;

#[derive(Clone, Copy)]
enum Schedule {
    /// At `offset` if `interval` is 0, else at `offset` plus each multiple of `interval`.
    Fixed { offset: f64, interval: f64 },
    /// When the owner says.
    ByCallback,
}

impl Schedule {
    fn fixed(offset: f64, interval: f64) -> Result<Self> {
        Ok(Self::Fixed { offset: finite("offset", offset)?, interval: duration("interval", interval)? })
    }
}

#[derive(Default)]
pub struct Periodics {
    schedules: BTreeMap<Index, Schedule>,
    /// Watchers whose owner has yet to be asked for the next time.
    to_reschedule: VecDeque<Handle>,
    /// The wall clock less the monotonic one, when last compared.
    wall_offset: f64,
    clock_watch: Option<Registration<ClockWatch>>,
}

impl Periodics {
    pub fn has_any_to_reschedule(&self) -> bool {
        !self.to_reschedule.is_empty()
    }

    /// The monotonic clock has been moved, without time passing.
    pub fn shift(&mut self, seconds: f64) {
        self.wall_offset -= seconds;
    }

    pub fn drain_clock_watch(&self) {
        self.clock_watch.iter().for_each(|watch| watch.source.drain());
    }
}

impl Reactor {
    /// With `has_callback`, `offset` is the first time, and each later one is asked for with `Delivery::Reschedule`.
    pub fn start_periodic(
        &mut self,
        start: Start,
        offset: f64,
        interval: f64,
        has_callback: bool,
    ) -> Result<Handle> {
        let fixed = Schedule::fixed(offset, interval)?;
        self.activate(start, Role::Periodic, |reactor, index| {
            reactor.open_clock_watch();
            reactor.update_clocks();
            if reactor.periodics.schedules.is_empty() {
                reactor.periodics.wall_offset = reactor.wall_offset();
            }
            reactor
                .periodics
                .schedules
                .insert(index, if has_callback { Schedule::ByCallback } else { fixed });
            reactor.engine.start_periodic(index, offset, if has_callback { 0.0 } else { interval });
            Ok(())
        })
    }

    pub(in crate::reactor) fn end_periodic(&mut self, index: Index) {
        self.periodics.schedules.remove(&index);
    }

    /// Takes effect when the watcher next fires.
    pub fn set_periodic_schedule(&mut self, handle: Handle, offset: f64, interval: f64) -> Result<()> {
        let fixed = Schedule::fixed(offset, interval)?;
        let index = self.resolve_active(handle, Role::Periodic)?;
        if let Some(schedule @ Schedule::Fixed { .. }) =
            index.and_then(|it| self.periodics.schedules.get_mut(&it))
        {
            *schedule = fixed;
        }
        Ok(())
    }

    /// Answers `Delivery::Reschedule`. Without a time the watcher stops, but keeps its pending
    /// events. Gives whether the handle is still good.
    pub fn reschedule_periodic(&mut self, handle: Handle, at: Option<f64>) -> Result<bool> {
        let at = at.map(|at| finite("at", at)).transpose()?;
        let Some(index) = self.resolve_active(handle, Role::Periodic)? else { return Ok(true) };
        self.stop_periodic(index);
        match at {
            Some(at) => self.engine.start_periodic(index, at, 0.0),
            None => self.deactivate(index),
        }
        Ok(!self.release_if_unused(index))
    }

    /// `None` if the watcher has stopped.
    pub fn periodic_at(&mut self, handle: Handle) -> Result<Option<f64>> {
        Ok(self.resolve_active(handle, Role::Periodic)?.map(|index| self.engine.due(index)))
    }

    #[inline]
    pub fn next_to_reschedule(&mut self) -> Option<Index> {
        loop {
            let handle = self.periodics.to_reschedule.pop_front()?;
            if let Ok(Some(index)) = self.resolve_active(handle, Role::Periodic) {
                return Some(index);
            }
        }
    }

    fn stop_periodic(&mut self, index: Index) {
        if self.engine.slot(index).is_started() {
            self.engine.keeping_pending(index, |_| {});
        }
    }

    fn schedule_next(&mut self, index: Index) {
        match self.periodics.schedules[&index] {
            Schedule::ByCallback => self.periodics.to_reschedule.push_back(self.engine.handle(index)),
            Schedule::Fixed { interval: 0.0, .. } => self.deactivate(index),
            Schedule::Fixed { offset, interval } => self.engine.start_periodic(index, offset, interval),
        }
    }

    /// After a poll: restarts those that fired, and follows a step of the clock.
    #[inline]
    pub(in crate::reactor) fn advance_periodics(&mut self, count_before: i32) {
        if count_before == 0 {
            return;
        }
        if self.engine.periodic_count() < count_before {
            for [index, _] in self.engine.upcoming(usize::MAX).into_iter().rev() {
                if self.role(index) == Role::Periodic && !self.engine.slot(index).is_started() {
                    self.schedule_next(index);
                }
            }
        }
        let offset = self.wall_offset();
        if (offset - std::mem::replace(&mut self.periodics.wall_offset, offset)).abs() >= STEP {
            self.realign_periodics();
        }
    }

    /// Has each repeating watcher that is waiting for a time work it out anew.
    pub(in crate::reactor) fn realign_periodics(&mut self) {
        self.periodics.wall_offset = self.wall_offset();
        let repeating = self
            .periodics
            .schedules
            .iter()
            .filter(|(_, it)| !matches!(it, Schedule::Fixed { interval: 0.0, .. }));
        let waiting: Vec<_> =
            repeating.map(|(&index, _)| index).filter(|&it| self.engine.slot(it).is_started()).collect();
        for index in waiting {
            self.stop_periodic(index);
            self.schedule_next(index);
        }
    }

    fn wall_offset(&self) -> f64 {
        self.engine.now() - self.engine.cached_clock()
    }

    /// The monotonic time by which the periodics need a poll. Under a mock, the engine counts them among its timers.
    #[inline]
    pub(in crate::reactor) fn sync_periodics(&mut self) -> f64 {
        match (self.engine.periodic_count(), &self.periodics.clock_watch) {
            (count, _) if count == 0 || self.engine.is_mocked() => f64::INFINITY,
            (_, None) => self.engine.next_periodic().min(self.engine.cached_clock() + STEP_CHECK_INTERVAL),
            _ => self.engine.next_periodic(),
        }
    }

    fn open_clock_watch(&mut self) {
        if self.periodics.clock_watch.is_none() && !self.has_flag(EVFLAG_NOTIMERFD) {
            self.periodics.clock_watch =
                self.register(ClockWatch::open(), ClockWatch::fd, Purpose::ClockWatch);
        }
    }

    pub(in crate::reactor) fn renew_clock_watch(&mut self) {
        if let Some(index) = self.periodics.clock_watch.take().map(|watch| watch.index) {
            self.remove_internal(Some(index));
            self.open_clock_watch();
        }
    }
}
