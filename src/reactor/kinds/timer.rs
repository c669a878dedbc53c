//! Relative timers. They count from the call, not from the loop's cached time, and so are never early.

use crate::reactor::base::Base;
use crate::reactor::engine::{Index, LONG_TIMER};

/// How far the cached clock is behind `moment`. Time stands still for a suspended loop.
#[inline]
fn lag_at(base: &Base, moment: f64) -> f64 {
    if base.is_suspended { 0.0 } else { moment - base.engine.cached_clock() }
}

/// The seconds until an active timer fires.
#[inline]
pub fn time_left(base: &Base, index: Index) -> f64 {
    let engine = &base.engine;
    engine
        .mocked_time_left(index)
        .unwrap_or_else(|| engine.due(index) - engine.cached_clock() - lag_at(base, engine.clock()))
}

#[derive(Default)]
pub struct Timers {
    /// The moment of the last start.
    last_call: f64,
    /// When the last short timer is due. Until then, `wait.rs` does not delay a wake-up to gather timers.
    pub precise_until: f64,
    /// The earliest deadline that has been set since `wait.rs` last planned a wait.
    pub earliest_new: f64,
}

impl Timers {
    /// Has a stopped timer fire `after` seconds from `moment`.
    #[inline(always)]
    pub fn start(&mut self, base: &mut Base, index: Index, moment: f64, after: f64, repeat: f64) {
        if base.engine.is_mocked() {
            return base.engine.start_mocked_timer(index, after, repeat);
        }
        let delay = self.delay_from(base, moment, after);
        base.engine.start_timer(index, delay, repeat);
        self.record_deadline(after, base.engine.due(index));
    }

    /// As `start`, for an active timer, whose pending events it drops.
    #[inline]
    pub fn restart(&mut self, base: &mut Base, index: Index, moment: f64, after: f64, repeat: f64) {
        if base.engine.is_mocked() {
            base.engine.stop(index);
            return base.engine.start_mocked_timer(index, after, repeat);
        }
        let delay = self.delay_from(base, moment, after).max(f64::MIN_POSITIVE);
        base.engine.move_timer(index, delay, repeat);
        self.record_deadline(after, base.engine.due(index));
    }

    /// For a repeating timer that has fired, and that libev has started again.
    #[inline]
    pub fn record_repeat(&mut self, base: &Base, index: Index) {
        let due = base.engine.due(index);
        self.record_deadline(due - base.engine.cached_clock(), due);
    }

    /// The delay from the cached clock, for a call at `moment`. No call counts as earlier than the one before, however
    /// rough its `moment`, so that timers of one delay fire in the order of their calls.
    #[inline]
    fn delay_from(&mut self, base: &Base, moment: f64, after: f64) -> f64 {
        let smallest_step = (4.0 * f64::EPSILON * (base.engine.cached_clock() + after.abs())).min(1e-8);
        self.last_call = moment.max(self.last_call + smallest_step);
        after + lag_at(base, self.last_call)
    }

    #[inline]
    fn record_deadline(&mut self, delay: f64, due: f64) {
        self.earliest_new = self.earliest_new.min(due);
        if delay < LONG_TIMER {
            self.precise_until = self.precise_until.max(due);
        }
    }
}
