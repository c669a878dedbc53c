//! Decides how long a loop may sleep, and polls. Blocking, hosted and embedded loops all come here.

use libev_sys::EVFLAG_NOTIMERFD;

use super::Reactor;
use super::engine::{CROWD, LONG, clock};
use super::internal::{Purpose, Watched};
use crate::error::Result;
use crate::platform::Alarm;

/// A loop with a crowd of timers wakes for long ones only this often, where it would else never sleep.
const CROWD_GAP: f64 = 1e-3;

/// The number is a timeout in seconds, and may be 0 or infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    /// Until a descriptor is ready.
    Events(f64),
    /// Whatever the descriptors do, to let events collect.
    Time(f64),
}

/// When a loop needs a poll at the latest.
#[derive(Clone, Copy)]
pub struct Deadlines {
    /// For timers and periodics, by the loop's monotonic clock.
    pub timed: f64,
    /// For anything else, by the system's.
    pub real: f64,
}

#[derive(Default)]
pub struct Pace {
    /// For how long before a timed deadline the loop polls without sleeping.
    pub spin: f64,
    io_interval: f64,
    timeout_interval: f64,
    last_poll: f64,
    /// When the last short timer is due.
    precise_until: f64,
    /// The earliest deadline that has been set since the last plan.
    earliest_new: f64,
    /// When the planned wait ends at the latest.
    pub planned_until: f64,
    alarm: Option<Watched<Alarm>>,
    /// When the alarm is set for. `None` once it has rung: it stays readable until it is set again.
    rings_at: Option<f64>,
    /// Changes whenever the backend descriptor is a new one.
    pub backend_epoch: u32,
}

impl Pace {
    pub fn set_intervals(&mut self, io: f64, timeout: f64) {
        (self.io_interval, self.timeout_interval) = (io, timeout);
    }

    pub fn collects_events(&self) -> bool {
        self.io_interval > 0.0 || self.timeout_interval > 0.0
    }

    #[inline]
    pub fn note_timer(&mut self, delay: f64, due: f64) {
        self.earliest_new = self.earliest_new.min(due - self.spin);
        if delay < LONG {
            self.precise_until = self.precise_until.max(due);
        }
    }

    /// The monotonic clock has been moved, without time passing.
    pub fn shift(&mut self, seconds: f64) {
        (self.last_poll, self.precise_until) = (self.last_poll + seconds, self.precise_until + seconds);
    }

    pub fn note_alarm(&mut self) {
        self.rings_at = None;
    }
}

impl Reactor {
    pub(super) fn flush(&mut self) -> Result<()> {
        if self.engine.flush()? {
            self.pace.backend_epoch = self.pace.backend_epoch.wrapping_add(1);
        }
        Ok(())
    }

    /// Whether an iteration has something to give the owner.
    pub(super) fn has_news(&mut self) -> bool {
        self.engine.pending_count() > 0 || self.engine.idle_count() > 0 || self.periodics.have_questions()
    }

    /// Brings the kernel up to date. The deadlines leave out the loop's own timers.
    pub(super) fn sync(&mut self) -> Result<Deadlines> {
        let inner = self.sync_embeds();
        let timed = inner.timed.min(self.sync_periodics());
        self.flush()?;
        let is_ready = self.has_news() || self.engine.must_poll();
        let real =
            if is_ready { f64::NEG_INFINITY } else { inner.real.min(self.internals.timers.earliest()) };
        Ok(Deadlines { timed, real })
    }

    pub(super) fn plan_wait(&mut self) -> Result<Wait> {
        (self.pace.earliest_new, self.pace.planned_until) = (f64::INFINITY, f64::NEG_INFINITY);
        let Deadlines { timed, real } = self.sync()?;
        if real == f64::NEG_INFINITY || !self.await_urgents() {
            return Ok(Wait::Events(0.0));
        }
        let now = clock();
        let (deadline, collecting_until) = if self.engine.is_mocked() {
            // No wait brings a timer nearer.
            (if timed.min(self.engine.next_timer()) < self.engine.clock() { now } else { real }, now)
        } else {
            let deadline = real.min(timed.min(self.timer_deadline()) - self.pace.spin);
            (deadline.max(now + self.pace.timeout_interval), self.pace.last_poll + self.pace.io_interval)
        };
        self.pace.planned_until = deadline;
        if deadline.is_finite() && self.open_alarm()? || deadline <= now {
            Ok(Wait::Events(0.0))
        } else if now < collecting_until {
            Ok(Wait::Time(collecting_until.min(deadline) - now))
        } else if self.set_alarm(deadline, now) {
            Ok(Wait::Events(f64::INFINITY))
        } else {
            Ok(Wait::Events(deadline - now))
        }
    }

    /// Gives whether the planned wait ends in time for the timers that have changed since, if need be by moving the alarm.
    pub(super) fn fit_plan_to_timers(&mut self) -> bool {
        if self.engine.is_mocked() {
            return false;
        }
        let Pace { earliest_new, planned_until, alarm, rings_at, .. } = &mut self.pace;
        if *earliest_new < *planned_until {
            let (Some(alarm), Some(rings_at)) = (alarm, rings_at) else { return false };
            if *earliest_new < *rings_at {
                alarm.source.set(*earliest_new - self.engine.clock());
                *rings_at = *earliest_new;
            }
            *planned_until = *earliest_new;
        }
        !self.pace.collects_events()
    }

    fn timer_deadline(&mut self) -> f64 {
        let due = self.engine.next_timer();
        let is_crowded = self.engine.timer_count() >= CROWD && due > self.pace.precise_until;
        if is_crowded { due.max(self.pace.last_poll + CROWD_GAP) } else { due }
    }

    /// Gives whether that has brought news: the alarm's number may be that of a closed descriptor with watchers.
    fn open_alarm(&mut self) -> Result<bool> {
        if self.pace.alarm.is_some() || self.has_flag(EVFLAG_NOTIMERFD) {
            return Ok(false);
        }
        self.pace.alarm = self.adopt(Alarm::open(), Alarm::fd, Purpose::Alarm);
        self.pace.rings_at = None;
        self.flush()?;
        Ok(self.has_news() || self.engine.must_poll())
    }

    /// Gives whether a descriptor will be ready by `deadline`.
    fn set_alarm(&mut self, deadline: f64, now: f64) -> bool {
        let Some(alarm) = &self.pace.alarm else { return false };
        // An alarm that is too early stays: ringing once in vain costs less than moving it at every event.
        if self.pace.rings_at.is_none_or(|rings_at| deadline < rings_at - 1e-6) {
            alarm.source.set(deadline - now);
            self.pace.rings_at = Some(deadline);
        }
        true
    }

    /// For an embedded loop, whose deadlines the outer loop keeps.
    pub(super) fn silence_alarm(&mut self) {
        if let (Some(alarm), None) = (&self.pace.alarm, self.pace.rings_at) {
            alarm.source.set(f64::INFINITY);
            self.pace.rings_at = Some(f64::INFINITY);
        }
    }

    pub(super) fn close_alarm(&mut self) {
        let index = self.pace.alarm.take().map(|alarm| alarm.index);
        self.remove_internal(index);
    }

    pub(super) fn poll_now(&mut self) -> Result<()> {
        self.sync()?;
        self.poll(0.0)
    }

    /// Follows `sync` or `plan_wait`.
    pub(super) fn poll(&mut self, timeout: f64) -> Result<()> {
        let periodics_before = self.engine.periodic_count();
        let outcome = self.engine.poll(timeout);
        (self.now, self.pace.last_poll) = (self.engine.now(), self.engine.cached_clock());
        self.queue_internal_timers();
        self.collect_urgents();
        self.advance_periodics(periodics_before);
        self.serve_internals();
        self.outdate_in_outer_loops();
        outcome
    }
}
