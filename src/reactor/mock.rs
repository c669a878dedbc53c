//! The same loop on a clock that stands still. Its owner moves that clock, and asks here where to.

use super::Reactor;
use super::engine::{LEEWAY, MockTime};
use crate::error::Result;

/// A mock clock goes no further, in seconds, so that nothing overflows.
pub const END_OF_MOCK_TIME: f64 = 1e13;

/// The time at which a deadline has passed.
pub fn time_after(deadline: f64) -> f64 {
    (deadline + LEEWAY).max(deadline.next_up())
}

impl Reactor {
    /// With `None`, the system's clocks count again. Timers keep the time that they have left; periodics see a step.
    pub fn set_mock(&mut self, mock: Option<MockTime>) {
        let distance = self.engine.set_mock(mock);
        if distance != 0.0 {
            self.last_timer_call = f64::NEG_INFINITY;
            self.pace.shift(distance);
            self.periodics.shift(distance);
            self.recheck_embeds();
        }
        self.notify_change();
    }

    /// When the next timer or periodic is due, here or in an embedded loop.
    pub(super) fn next_timed(&mut self) -> Result<f64> {
        Ok(self.sync()?.timed.min(self.engine.next_timer()))
    }

    /// As `next_timed`, if a host drives the loop. It is in the past while the loop has yet to catch up with the clock.
    pub fn next_hosted_deadline(&mut self) -> Result<f64> {
        let Some(owes_iteration) = self.owes_hosted_iteration() else { return Ok(f64::INFINITY) };
        let deadline = self.next_timed()?;
        if owes_iteration
            || deadline < self.engine.clock()
            || self.engine.pending_count() > 0
            || self.periodics.have_questions()
        {
            self.notify_change();
            return Ok(f64::NEG_INFINITY);
        }
        Ok(deadline)
    }
}
