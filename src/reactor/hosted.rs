//! A run whose waiting is done by someone else. Its steps never block: where a blocking
//! run would sleep, between prepare and check watchers, it says what to wait for.

use libev_sys::{EV_READ, EVBREAK_CANCEL};

use super::run::{Delivery, Phase};
use super::{Reactor, Wait};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HostedStep {
    Deliver(Delivery),
    /// A blocking run would return here.
    Done,
    /// The turn is over. Pull again after this wait.
    Wait(Wait),
    /// The turn is over. Pull again after `resume`.
    Suspended,
}

#[derive(Clone, Copy)]
pub struct Hosted {
    phase: Phase,
    wants_done: bool,
    waiting: bool,
    /// Something changed during the wait, so the next poll is an iteration even if it finds nothing.
    changed: bool,
    turn_ends: f64,
}

impl Reactor {
    /// The first turn is up to the host.
    pub fn begin_hosting(&mut self) -> Result<()> {
        self.waker()?;
        // The backend descriptor must show the wake-up for the first turn.
        self.flush()?;
        let hosted =
            Hosted { phase: Phase::Fork, wants_done: false, waiting: true, changed: false, turn_ends: 0.0 };
        self.hosted.get_or_insert(hosted);
        Ok(())
    }

    pub fn end_hosting(&mut self) {
        self.hosted = None;
    }

    /// Whether to give `Done`, once.
    pub fn want_done(&mut self, wanted: bool) {
        let Some(hosted) = &mut self.hosted else { return };
        if wanted && !hosted.wants_done && !self.runs.is_blocking() {
            self.runs.breaking = EVBREAK_CANCEL;
        }
        hosted.wants_done = wanted;
    }

    /// Whether the host should stay alive for this loop.
    #[inline]
    pub fn holds_host(&self) -> bool {
        self.is_alive() || self.hosted.is_some_and(|hosted| hosted.wants_done)
    }

    /// The owner calls this after any change, since a host may be waiting by an outdated plan.
    #[inline]
    pub fn notify_change(&mut self) {
        if let Some(hosted) = self.hosted.as_mut().filter(|hosted| hosted.waiting && !hosted.changed) {
            hosted.changed = true;
            self.wake();
        }
        self.notify_outer_loops();
    }

    /// As `notify_change`, where only timers have changed. A host need not wake for that, unless a watcher could tell.
    pub fn notify_timer_change(&mut self) {
        let may_sleep_on =
            self.hosted.is_some_and(|hosted| hosted.waiting && !hosted.changed && !hosted.wants_done)
                && self.engine.hook_count() == 0
                && self.fit_plan_to_timers();
        if may_sleep_on { self.notify_outer_loops() } else { self.notify_change() }
    }

    /// The owner may keep a timer to itself until its next call, if that timer is due no earlier than this.
    #[inline]
    pub fn horizon(&self) -> f64 {
        match self.hosted.filter(|hosted| hosted.waiting && !self.runs.is_blocking()) {
            _ if self.suspended || self.is_embedded() => f64::INFINITY,
            // Nothing happens before the owner's next call.
            None => f64::NEG_INFINITY,
            // The host could end before its next turn.
            Some(_) if !self.is_alive() => f64::INFINITY,
            Some(hosted) if hosted.changed => f64::NEG_INFINITY,
            Some(_) if self.engine.hook_count() > 0 => f64::INFINITY,
            Some(_) => self.pace.planned_until,
        }
    }

    /// A blocking run may have taken the wake-up that was meant for the host.
    pub(super) fn renew_hosted_wait(&mut self) {
        if let Some(hosted) = self.hosted.as_mut().filter(|hosted| hosted.waiting) {
            hosted.changed = true;
            self.wake();
        }
    }

    /// The epoll or kqueue descriptor, and a number that changes when it is a new one.
    pub fn backend_descriptor(&self) -> Option<(i32, u32)> {
        Some((self.engine.backend_fd(), self.pace.backend_epoch)).filter(|&(fd, _)| fd >= 0)
    }

    /// The descriptors, in libev's numbers, and their events that end `wait`.
    pub fn descriptors_for(&self, wait: Wait) -> Vec<(i32, u32)> {
        let waker = self.internals.waker.iter().map(|waker| (waker.fd(), EV_READ));
        match (wait, self.backend_descriptor()) {
            (Wait::Time(_), _) => waker.collect(),
            (Wait::Events(_), Some((fd, _))) => waker.chain([(fd, EV_READ)]).collect(),
            (Wait::Events(_), None) => self.engine.watched_fds(),
        }
    }

    /// While events keep coming, a turn goes on for `turn_length`. After an error it is over, as after `Suspended`.
    pub fn next_hosted(&mut self, turn_length: f64) -> Result<HostedStep> {
        let mut hosted = self.hosted.ok_or_else(|| Error::invalid_state("The loop is not attached"))?;
        if hosted.waiting {
            hosted.turn_ends = f64::INFINITY;
            // Prepare watchers must run again after these callbacks.
            hosted.changed |= self.engine.pending_count() > 0;
        }
        let step = self.step_hosted(&mut hosted, turn_length);
        hosted.waiting = !matches!(step, Ok(HostedStep::Deliver(_) | HostedStep::Done));
        self.hosted = Some(hosted);
        step
    }

    fn step_hosted(&mut self, hosted: &mut Hosted, turn_length: f64) -> Result<HostedStep> {
        loop {
            if self.suspended {
                return Ok(HostedStep::Suspended);
            }
            if let Some(delivery) = self.next_pending() {
                return Ok(HostedStep::Deliver(delivery));
            }
            let breaking = self.runs.breaking != EVBREAK_CANCEL;
            let ends = hosted.wants_done
                && (breaking && hosted.phase == Phase::Poll
                    || (breaking || !self.is_alive()) && hosted.phase == Phase::End);
            if ends {
                self.runs.finish();
                (hosted.phase, hosted.wants_done) = (Phase::Fork, false);
                return Ok(HostedStep::Done);
            }
            let phase = hosted.phase;
            hosted.phase = match phase {
                Phase::Fork | Phase::Prepare => self.before_poll(phase)?,
                Phase::Poll if self.poll_in_turn(hosted, turn_length)? => self.after_poll(),
                Phase::Poll => return self.plan_wait().map(HostedStep::Wait),
                Phase::End => Phase::Fork,
            };
        }
    }

    /// Gives whether there was an iteration.
    fn poll_in_turn(&mut self, hosted: &mut Hosted, turn_length: f64) -> Result<bool> {
        let forced = std::mem::take(&mut hosted.changed) || hosted.wants_done && !self.is_alive();
        let is_first = hosted.turn_ends.is_infinite();
        if !forced && !is_first && (self.pace.collects_events() || self.engine.clock() > hosted.turn_ends) {
            return Ok(false);
        }
        self.poll_now()?;
        if is_first {
            hosted.turn_ends = self.engine.cached_clock() + turn_length;
        }
        Ok(forced || self.has_news())
    }
}
