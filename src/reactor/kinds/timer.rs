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

    pub(in crate::reactor) fn clock_lag(&self) -> f64 {
        self.lag_at(self.engine.clock())
    }

    pub fn start_timer(&mut self, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        self.start_timer_from(self.engine.clock(), start, after, repeat)
    }

    /// Here and below, `moment` is when the call was made, by the monotonic clock.
    #[inline]
    pub fn start_timer_from(&mut self, moment: f64, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        let (after, repeat) = (finite("after", after)?, duration("repeat", repeat)?);
        self.activate(start, Role::Timer, |reactor, index| {
            reactor.engine.start_timer(index, after + reactor.lag_at(moment), repeat);
            reactor.pace.note_timer(after, reactor.engine.due(index));
            Ok(())
        })
    }

    /// Clears a timer and has it fire after `repeat`. One that has stopped starts again, in the same slot.
    #[inline]
    pub fn restart_timer(&mut self, moment: f64, start: Start, repeat: f64) -> Result<()> {
        let Some(handle) = start.handle.filter(|_| duration("repeat", repeat).is_ok_and(|it| it > 0.0))
        else {
            return Err(Error::out_of_range("repeat", "> 0, for a timer with a handle", repeat));
        };
        let Some(index) = self.resolve_active(handle, Role::Timer)? else {
            let index = self.resolve(handle)?;
            self.engine.clear(index);
            return self.start_timer_from(moment, start, repeat, repeat).map(drop);
        };
        self.engine.move_timer(index, (repeat + self.lag_at(moment)).max(f64::MIN_POSITIVE), repeat);
        self.pace.note_timer(repeat, self.engine.due(index));
        Ok(())
    }

    /// For a repeating timer that has fired, and that libev has started again.
    #[inline]
    pub(in crate::reactor) fn note_repeat(&mut self, index: Index) {
        let due = self.engine.due(index);
        self.pace.note_timer(due - self.engine.cached_clock(), due);
    }

    pub fn set_timer_repeat(&mut self, handle: Handle, repeat: f64) -> Result<()> {
        let repeat = duration("repeat", repeat)?;
        if let Some(index) = self.resolve_active(handle, Role::Timer)? {
            self.engine.set_repeat(index, repeat);
        }
        Ok(())
    }

    /// `None` if the timer has stopped.
    pub fn timer_remaining(&mut self, handle: Handle) -> Result<Option<f64>> {
        let now = self.engine.clock();
        Ok(self.resolve_active(handle, Role::Timer)?.map(|index| self.time_left(now, index)))
    }

    /// As `stop`, and gives what `timer_remaining` would have.
    #[inline]
    pub fn stop_timer(&mut self, moment: f64, handle: Handle) -> Result<Option<f64>> {
        let left = self.resolve_active(handle, Role::Timer)?.map(|index| self.time_left(moment, index));
        self.stop(handle).map(|()| left)
    }

    #[inline]
    fn time_left(&self, moment: f64, index: Index) -> f64 {
        self.engine.due(index) - self.engine.cached_clock() - self.lag_at(moment)
    }
}
