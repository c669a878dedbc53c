//! The same loop on a clock that stands still. Its owner moves that clock, and asks here when and where to.

use super::Reactor;
use super::engine::{ExactTime, MockTime};
use crate::error::Result;

/// What a loop that a host drives is doing. The later, the more it holds the clock back.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Activity {
    /// It waits, and nothing is due.
    Resting,
    /// It has done what it had to at `begin_round`, and has more to do.
    Busy,
    /// It has yet to do what it had to at `begin_round`.
    Behind,
}

impl Reactor {
    /// With `None`, the system's clocks count again. Timers keep the time that they have left; periodics see a step.
    pub fn set_mock(&mut self, mock: Option<MockTime>) {
        let distance = self.base.engine.set_mock(mock);
        self.base.update_clocks();
        if distance != 0.0 {
            self.runs.busy_time = Default::default();
            self.waiting.shift(distance);
            self.timers.precise_until += distance;
            self.periodics.shift(distance);
            self.embeds.outdate_all();
        }
        self.notify_change();
    }

    /// When the next timer or periodic is due, here or in an embedded loop.
    pub(super) fn next_timed(&mut self) -> Result<f64> {
        Ok(self.sync()?.timed.min(self.base.engine.next_timer()))
    }

    /// The first deadline of the loop's own that is later than `now`.
    pub fn deadline_after(&mut self, now: ExactTime) -> Option<ExactTime> {
        if self.base.is_suspended { None } else { self.base.engine.first_mocked_deadline(Some(now)) }
    }

    /// Whether a host has yet to deliver something that was due by `time`.
    pub fn has_undelivered(&mut self, time: ExactTime) -> bool {
        self.is_awake_while_attached().is_some()
            && (self.base.engine.pending_count() > 0
                || self
                    .base
                    .engine
                    .first_mocked_deadline(None)
                    .is_some_and(|it| it.rounded() <= time.rounded()))
    }

    /// A round is over for a attached loop once it has delivered what is pending now, and taken one more step. So the
    /// number of rounds does not depend on how many turns of the host that takes.
    pub fn begin_round(&mut self) {
        self.attachment.steps_left_in_round = self.base.engine.pending_count() + 1;
    }

    pub fn activity(&mut self) -> Result<Activity> {
        let Some(is_awake) = self.is_awake_while_attached() else { return Ok(Activity::Resting) };
        if !is_awake {
            if self.next_timed()? >= self.base.engine.clock() && !self.has_events() {
                return Ok(Activity::Resting);
            }
            self.notify_change();
        }
        Ok(if self.attachment.steps_left_in_round > 0 { Activity::Behind } else { Activity::Busy })
    }

    /// Answers `Step::Busy`, as `BusyTime::count_round` does.
    pub fn count_busy_iteration(&mut self, now: ExactTime, deadline: Option<ExactTime>) -> Option<ExactTime> {
        self.runs.busy_time.count_round(now, deadline)
    }
}
