//! Decides how long a loop may sleep, and polls. Blocking, attached and embedded loops all come here.
//!
//! libev rounds a timeout up to a millisecond. So on Linux a timerfd ends the wait, and the poll itself has no
//! timeout.

use libev_sys::EVFLAG_NOTIMERFD;

use super::Reactor;
use super::engine::{MANY_TIMERS, clock};
use super::internal::{Purpose, Registration};
use crate::error::Result;
use crate::platform::TimerFd;

/// A loop with very many timers wakes for the long ones only this often. Otherwise it would never sleep.
const COALESCING_INTERVAL: f64 = 1e-3;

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

impl Deadlines {
    pub const NEVER: Self = Self { timed: f64::INFINITY, real: f64::INFINITY };
}

#[derive(Default)]
pub struct WaitState {
    /// For how long before a timed deadline the loop polls without sleeping.
    pub spin: f64,
    io_interval: f64,
    timeout_interval: f64,
    last_poll: f64,
    /// When the planned wait ends at the latest.
    pub planned_until: f64,
    timer_fd: Option<Registration<TimerFd>>,
    /// When the timerfd expires. `None` once it has expired: it stays readable until it is set again.
    expires_at: Option<f64>,
}

impl WaitState {
    pub fn set_intervals(&mut self, io: f64, timeout: f64) {
        (self.io_interval, self.timeout_interval) = (io, timeout);
    }

    pub fn collects_events(&self) -> bool {
        self.io_interval > 0.0 || self.timeout_interval > 0.0
    }

    /// The monotonic clock has been moved, without time passing.
    pub fn shift(&mut self, seconds: f64) {
        self.last_poll += seconds;
    }

    pub fn record_timer_fd_expiry(&mut self) {
        self.expires_at = None;
    }
}

impl Reactor {
    /// Whether an iteration has something to give the owner.
    pub(super) fn has_events(&mut self) -> bool {
        self.base.engine.pending_count() > 0
            || self.base.engine.idle_count() > 0
            || self.periodics.has_any_to_reschedule()
    }

    /// Brings the kernel up to date. The deadlines leave out the loop's own timers.
    pub(super) fn sync(&mut self) -> Result<Deadlines> {
        let inner = self.embeds.sync(&mut self.base);
        let timed = inner.timed.min(self.periodics.deadline(&self.base));
        self.base.engine.flush()?;
        let is_ready = self.has_events() || self.base.engine.must_poll();
        let real =
            if is_ready { f64::NEG_INFINITY } else { inner.real.min(self.base.internals.timers.earliest()) };
        Ok(Deadlines { timed, real })
    }

    pub(super) fn plan_wait(&mut self) -> Result<Wait> {
        self.timers.earliest_new = f64::INFINITY;
        self.waiting.planned_until = f64::NEG_INFINITY;
        let Deadlines { timed, real } = self.sync()?;
        if real == f64::NEG_INFINITY || !self.ios.urgents.begin_wait() {
            return Ok(Wait::Events(0.0));
        }
        let now = clock();
        let (deadline, collecting_until) = if self.base.engine.is_mocked() {
            // No wait brings a timer nearer.
            (
                if timed.min(self.base.engine.next_timer()) < self.base.engine.clock() { now } else { real },
                now,
            )
        } else {
            let deadline = real.min(timed.min(self.timer_deadline()) - self.waiting.spin);
            (
                deadline.max(now + self.waiting.timeout_interval),
                self.waiting.last_poll + self.waiting.io_interval,
            )
        };
        self.waiting.planned_until = deadline;
        if deadline.is_finite() && self.open_timer_fd()? || deadline <= now {
            Ok(Wait::Events(0.0))
        } else if now < collecting_until {
            Ok(Wait::Time(collecting_until.min(deadline) - now))
        } else if self.set_timer_fd(deadline, now) {
            Ok(Wait::Events(f64::INFINITY))
        } else {
            Ok(Wait::Events(deadline - now))
        }
    }

    /// Gives whether the planned wait ends in time for the timers that have changed since, if need be by moving the timerfd.
    pub(super) fn fit_plan_to_timers(&mut self) -> bool {
        if self.base.engine.is_mocked() {
            return false;
        }
        let earliest_new = self.timers.earliest_new - self.waiting.spin;
        let WaitState { planned_until, timer_fd, expires_at, .. } = &mut self.waiting;
        if earliest_new < *planned_until {
            let (Some(timer_fd), Some(expires_at)) = (timer_fd, expires_at) else { return false };
            if earliest_new < *expires_at {
                timer_fd.source.set(earliest_new - self.base.engine.clock());
                *expires_at = earliest_new;
            }
            *planned_until = earliest_new;
        }
        !self.waiting.collects_events()
    }

    fn timer_deadline(&mut self) -> f64 {
        let due = self.base.engine.next_timer();
        let has_many_timers =
            self.base.engine.timer_count() >= MANY_TIMERS && due > self.timers.precise_until;
        if has_many_timers { due.max(self.waiting.last_poll + COALESCING_INTERVAL) } else { due }
    }

    /// Gives whether that has brought events: the timerfd's number may be that of a closed descriptor with watchers.
    fn open_timer_fd(&mut self) -> Result<bool> {
        if self.waiting.timer_fd.is_some() || self.base.has_flag(EVFLAG_NOTIMERFD) {
            return Ok(false);
        }
        self.waiting.timer_fd = self.base.register(TimerFd::open(), TimerFd::fd, Purpose::TimerFd);
        self.waiting.expires_at = None;
        self.base.engine.flush()?;
        Ok(self.has_events() || self.base.engine.must_poll())
    }

    /// Gives whether a descriptor will be ready by `deadline`.
    fn set_timer_fd(&mut self, deadline: f64, now: f64) -> bool {
        let Some(timer_fd) = &self.waiting.timer_fd else { return false };
        // A timerfd that is set too early stays so: one needless wake-up costs less than moving it at every event.
        if self.waiting.expires_at.is_none_or(|expires_at| deadline < expires_at - 1e-6) {
            timer_fd.source.set(deadline - now);
            self.waiting.expires_at = Some(deadline);
        }
        true
    }

    /// As `sync`, for an outer loop, which keeps this loop's deadlines. Also gives the descriptor that it must watch.
    pub(super) fn sync_as_embedded(&mut self) -> Result<(Deadlines, Option<(i32, u32)>)> {
        if self.base.is_suspended {
            return Ok((Deadlines::NEVER, None));
        }
        if self.has_forked() {
            // Its kernel state is still the parent's, and the sweep will renew it.
            return Ok((Deadlines { real: f64::NEG_INFINITY, ..Deadlines::NEVER }, None));
        }
        let Deadlines { timed, real } = self.sync()?;
        let timed = timed.min(self.base.engine.next_timer());
        let real = if self.ios.urgents.begin_wait() { real } else { f64::NEG_INFINITY };
        self.disarm_timer_fd();
        Ok((Deadlines { timed, real }, self.backend_descriptor()))
    }

    fn disarm_timer_fd(&mut self) {
        if let (Some(timer_fd), None) = (&self.waiting.timer_fd, self.waiting.expires_at) {
            timer_fd.source.set(f64::INFINITY);
            self.waiting.expires_at = Some(f64::INFINITY);
        }
    }

    pub(super) fn close_timer_fd(&mut self) {
        let index = self.waiting.timer_fd.take().map(|timer_fd| timer_fd.index);
        self.base.remove_internal(index);
    }

    pub(super) fn poll_now(&mut self) -> Result<()> {
        self.sync()?;
        self.poll(0.0)
    }

    /// Follows `sync` or `plan_wait`.
    pub(super) fn poll(&mut self, timeout: f64) -> Result<()> {
        let periodics_before = self.base.engine.periodic_count();
        let outcome = self.base.engine.poll(timeout);
        (self.now, self.waiting.last_poll) = (self.base.engine.now(), self.base.engine.cached_clock());
        self.base.queue_internal_timers();
        self.ios.urgents.collect(&mut self.base);
        self.periodics.advance(&mut self.base, periodics_before);
        self.serve_internals();
        self.embeds.outdate_in_outer_loops();
        outcome
    }
}
