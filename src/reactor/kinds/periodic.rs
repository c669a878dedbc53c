//! Periodics, which are timers by the wall clock. When the clock steps, libev moves a repeating one past the time that
//! it has missed, without an event. So libev gets each for one time only, and this module starts it again.

use std::collections::{BTreeMap, VecDeque};

use libev_sys::EVFLAG_NOTIMERFD;

use crate::error::{Result, duration, finite};
use crate::platform::ClockWatch;
use crate::reactor::base::Base;
use crate::reactor::engine::{Handle, Index, Role};
use crate::reactor::internal::{Purpose, Registration};

/// The wall clock has stepped when it moves this far against the monotonic one.
const STEP: f64 = 1.0;
/// How soon a step is noticed where the kernel does not tell.
const STEP_CHECK_INTERVAL: f64 = 1.0;

#[derive(Clone, Copy)]
pub enum Schedule {
    /// At `offset` if `interval` is 0, else at `offset` plus each multiple of `interval`.
    Fixed { offset: f64, interval: f64 },
    /// When the owner says.
    ByCallback,
}

impl Schedule {
    pub fn fixed(offset: f64, interval: f64) -> Result<Self> {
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
        if let Some(watch) = &self.clock_watch {
            watch.source.drain();
        }
    }

    /// With `Schedule::ByCallback`, `offset` is the first time.
    pub fn start(&mut self, base: &mut Base, index: Index, offset: f64, schedule: Schedule) {
        self.open_clock_watch(base);
        base.update_clocks();
        if self.schedules.is_empty() {
            self.wall_offset = wall_offset(base);
        }
        self.schedules.insert(index, schedule);
        match schedule {
            Schedule::Fixed { interval, .. } => base.engine.start_periodic(index, offset, interval),
            Schedule::ByCallback => base.engine.start_periodic(index, offset, 0.0),
        }
    }

    pub fn end(&mut self, index: Index) {
        self.schedules.remove(&index);
    }

    /// Leaves a watcher with a reschedule callback as it is.
    pub fn change_fixed_schedule(&mut self, index: Index, fixed: Schedule) {
        if let Some(schedule @ Schedule::Fixed { .. }) = self.schedules.get_mut(&index) {
            *schedule = fixed;
        }
    }

    /// Without a time, the watcher stops.
    pub fn reschedule(&mut self, base: &mut Base, index: Index, at: Option<f64>) {
        stop_keeping_pending(base, index);
        match at {
            Some(at) => base.engine.start_periodic(index, at, 0.0),
            None => self.deactivate(base, index),
        }
    }

    #[inline]
    pub fn next_to_reschedule(&mut self, base: &Base) -> Option<Index> {
        loop {
            let handle = self.to_reschedule.pop_front()?;
            if let Some(index) = base.engine.find(handle).filter(|&index| base.role(index) == Role::Periodic)
            {
                return Some(index);
            }
        }
    }

    fn deactivate(&mut self, base: &mut Base, index: Index) {
        base.mark_inactive(index);
        self.end(index);
    }

    fn schedule_next(&mut self, base: &mut Base, index: Index) {
        match self.schedules[&index] {
            Schedule::ByCallback => self.to_reschedule.push_back(base.engine.handle(index)),
            Schedule::Fixed { interval: 0.0, .. } => self.deactivate(base, index),
            Schedule::Fixed { offset, interval } => base.engine.start_periodic(index, offset, interval),
        }
    }

    /// After a poll: restarts those that fired, and follows a step of the clock.
    #[inline]
    pub fn advance(&mut self, base: &mut Base, count_before: i32) {
        if count_before == 0 {
            return;
        }
        if base.engine.periodic_count() < count_before {
            for [index, _] in base.engine.upcoming(usize::MAX).into_iter().rev() {
                if base.role(index) == Role::Periodic && !base.engine.slot(index).is_started() {
                    self.schedule_next(base, index);
                }
            }
        }
        let offset = wall_offset(base);
        if (offset - std::mem::replace(&mut self.wall_offset, offset)).abs() >= STEP {
            self.realign(base);
        }
    }

    /// Has each repeating watcher that is waiting for a time work it out anew.
    pub fn realign(&mut self, base: &mut Base) {
        self.wall_offset = wall_offset(base);
        let repeating =
            self.schedules.iter().filter(|(_, it)| !matches!(it, Schedule::Fixed { interval: 0.0, .. }));
        let waiting: Vec<_> =
            repeating.map(|(&index, _)| index).filter(|&it| base.engine.slot(it).is_started()).collect();
        for index in waiting {
            stop_keeping_pending(base, index);
            self.schedule_next(base, index);
        }
    }

    /// The monotonic time by which the periodics need a poll. Under a mock, the engine counts them among its timers.
    #[inline]
    pub fn deadline(&self, base: &Base) -> f64 {
        match (base.engine.periodic_count(), &self.clock_watch) {
            (count, _) if count == 0 || base.engine.is_mocked() => f64::INFINITY,
            (_, None) => base.engine.next_periodic().min(base.engine.cached_clock() + STEP_CHECK_INTERVAL),
            _ => base.engine.next_periodic(),
        }
    }

    fn open_clock_watch(&mut self, base: &mut Base) {
        if self.clock_watch.is_none() && !base.has_flag(EVFLAG_NOTIMERFD) {
            self.clock_watch = base.register(ClockWatch::open(), ClockWatch::fd, Purpose::ClockWatch);
        }
    }

    pub fn renew_after_fork(&mut self, base: &mut Base) {
        if let Some(index) = self.clock_watch.take().map(|watch| watch.index) {
            base.remove_internal(Some(index));
            self.open_clock_watch(base);
        }
    }
}

/// The wall clock less the monotonic one.
fn wall_offset(base: &Base) -> f64 {
    base.engine.now() - base.engine.cached_clock()
}

fn stop_keeping_pending(base: &mut Base, index: Index) {
    if base.engine.slot(index).is_started() {
        base.engine.keeping_pending(index, |_| {});
    }
}
