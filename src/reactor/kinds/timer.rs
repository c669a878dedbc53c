//! Relative timers. They count from the call, not from the loop's cached time, and so are never early.

use crate::error::{Error, Result, duration, finite};
use crate::reactor::engine::Index;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

impl Reactor {
    /// How far the cached clock is behind `moment`. Time stands still for a suspended loop.
    #[inline]
    fn lag_at(&self, moment: f64) -> f64 {
        if self.suspended { 0.0 } else { moment - self.engine.cached_clock() }
    }

    /// The delay from the cached clock, for a call at `moment`. No call counts as earlier than the one before, however
    /// rough its `moment`, so that timers of one delay fire in the order of their calls.
    #[inline]
    fn delay_from(&mut self, moment: f64, after: f64) -> f64 {
        let next = self.last_timer_call
            + (4.0 * f64::EPSILON * (self.engine.cached_clock() + after.abs())).min(1e-8);
        self.last_timer_call = moment.max(next);
        after + self.lag_at(self.last_timer_call)
    }

    pub fn start_timer(&mut self, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        self.start_timer_from(
            self.engine.clock(),
            start,
            finite("after", after)?,
            duration("repeat", repeat)?,
        )
    }

    #[inline]
    fn start_timer_from(&mut self, moment: f64, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        self.activate(start, Role::Timer, |reactor, index| {
            if reactor.engine.is_mocked() {
                reactor.engine.start_mocked_timer(index, after, repeat);
                return Ok(());
            }
            let delay = reactor.delay_from(moment, after);
            reactor.engine.start_timer(index, delay, repeat);
            reactor.waiting.record_timer(after, reactor.engine.due(index));
            Ok(())
        })
    }

    /// Clears a timer, and has it fire `after` seconds from `moment`. Its handle may be a reserved one.
    #[inline]
    pub fn arm_timer(&mut self, moment: f64, start: Start, after: f64, repeat: f64) -> Result<()> {
        let (after, repeat) = (finite("after", after)?, duration("repeat", repeat)?);
        let handle = start.handle.ok_or_else(|| Error::out_of_range("handle", "> 0", 0))?;
        if !self.take_reserved(handle, start.priority) {
            if let Some(index) = self.resolve_active(handle, Role::Timer)? {
                if self.engine.is_mocked() {
                    self.engine.stop(index);
                    self.engine.start_mocked_timer(index, after, repeat);
                    return Ok(());
                }
                let delay = self.delay_from(moment, after).max(f64::MIN_POSITIVE);
                self.engine.move_timer(index, delay, repeat);
                self.waiting.record_timer(after, self.engine.due(index));
                return Ok(());
            }
            let index = self.resolve(handle)?;
            self.engine.clear(index);
        }
        self.start_timer_from(moment, start, after, repeat).map(drop)
    }

    /// For a repeating timer that has fired, and that libev has started again.
    #[inline]
    pub(in crate::reactor) fn record_repeat(&mut self, index: Index) {
        let due = self.engine.due(index);
        self.waiting.record_timer(due - self.engine.cached_clock(), due);
    }

    pub fn set_timer_repeat(&mut self, handle: Handle, repeat: f64) -> Result<()> {
        let repeat = duration("repeat", repeat)?;
        if let Some(index) = self.resolve_active(handle, Role::Timer)? {
            self.engine.set_repeat(index, repeat);
        }
        Ok(())
    }

    /// `None` if the timer has stopped.
    #[inline]
    pub fn timer_remaining(&mut self, handle: Handle) -> Result<Option<f64>> {
        let index = self.resolve_active(handle, Role::Timer)?;
        Ok(index.map(|index| {
            self.engine.mocked_time_left(index).unwrap_or_else(|| {
                self.engine.due(index) - self.engine.cached_clock() - self.lag_at(self.engine.clock())
            })
        }))
    }

    /// As `stop`, and gives what `timer_remaining` would have.
    #[inline]
    pub fn stop_timer(&mut self, handle: Handle) -> Result<Option<f64>> {
        let left = self.timer_remaining(handle)?;
        self.stop(handle).map(|()| left)
    }
}
