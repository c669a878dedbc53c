//! One iteration of a loop, as a state machine. The order is that of libev's `ev_run`: fork watchers, prepare watchers,
//! a poll, and then check and idle watchers with all that the poll has found.
//!
//! `step` never waits. It has two drivers: `run.rs` blocks when it is told to wait, and `attached.rs` leaves the wait to
//! the host. Each decides for itself whether another iteration follows.

use super::Reactor;
use super::engine::{Index, Role};
use super::watcher::MIN_PRIORITY;
use crate::error::Result;

/// Something for the owner to do for the watcher in a slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// Call the callback. If `released`, the watcher has stopped and its handle is stale.
    Event { index: Index, revents: u32, released: bool },
    /// Ask the reschedule callback, and answer with `reschedule_periodic`.
    Reschedule(Index),
}

/// What comes next, once nothing is pending.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Fork,
    Prepare,
    Poll,
    End,
}

pub enum IterationStep {
    Deliver(Delivery),
    /// The driver must poll, and then call `after_poll`.
    Wait,
    /// The iteration is over. The next one begins with `Phase::Fork`.
    Done,
}

impl Reactor {
    /// With `honours_break`, a `stop()` from a prepare watcher ends the iteration before its poll.
    #[inline]
    pub(super) fn step(&mut self, phase: &mut Phase, honours_break: bool) -> Result<IterationStep> {
        loop {
            if let Some(delivery) = self.next_pending() {
                return Ok(IterationStep::Deliver(delivery));
            }
            match phase {
                Phase::Fork => {
                    self.handle_fork()?;
                    *phase = Phase::Prepare;
                }
                Phase::Prepare => {
                    self.base.engine.queue_prepare();
                    *phase = Phase::Poll;
                }
                Phase::Poll if honours_break && self.runs.is_breaking() => return Ok(IterationStep::Done),
                Phase::Poll => return Ok(IterationStep::Wait),
                Phase::End => return Ok(IterationStep::Done),
            }
        }
    }

    /// Counts the iteration, and gives its next phase.
    pub(super) fn after_poll(&mut self) -> Phase {
        self.runs.iteration += 1;
        self.base.engine.queue_idle_and_check();
        Phase::End
    }

    /// Whether a run ends with the iteration that is over, whatever its flags.
    pub(super) fn is_run_over(&self) -> bool {
        self.runs.is_breaking() || !self.is_alive()
    }

    /// The next thing that is ready without a poll.
    #[inline]
    pub fn next_pending(&mut self) -> Option<Delivery> {
        if let Some(index) = self.next_to_reschedule() {
            return Some(Delivery::Reschedule(index));
        }
        loop {
            let (index, revents) = self.base.engine.pop(MIN_PRIORITY)?;
            if self.base.role(index) == Role::Internal {
                self.serve(index, revents);
                continue;
            }
            self.ios.urgents.record_taken(index, revents);
            self.notice_stop_by_libev(index);
            if self.base.role(index) == Role::Timer {
                self.timers.record_repeat(&self.base, index);
            }
            return Some(Delivery::Event { index, revents, released: self.base.release_if_unused(index) });
        }
    }

    /// What `next_pending` will give if nothing else is done to the reactor, as far as it can tell, and `limit` at most.
    pub fn peek_pending(&self, limit: usize) -> impl Iterator<Item = Delivery> {
        // An outer loop polls and changes this one without the owner. A mock clock's rounds count each step.
        let limit = if self.embeds.is_embedded() || self.base.engine.is_mocked() { 0 } else { limit };
        self.base.engine.upcoming(limit).into_iter().map_while(|[index, revents]| {
            let released = self.base.role(index) == Role::Inactive || self.has_stopped_by_itself(index);
            (self.base.role(index) != Role::Internal).then_some(Delivery::Event { index, revents, released })
        })
    }
}
