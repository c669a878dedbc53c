//! Relative timers. They count from the call, not from the loop's cached time, and so are never early.

use crate::error::{Error, Result, duration, finite};
use crate::reactor::engine::Index;
use crate::reactor::watcher::Role;
use crate::reactor::{Handle, Reactor, Start};

impl Reactor {
    /// How far the cached clock is behind. Time stands still for a suspended loop.
    #[inline]
    pub(in crate::reactor) fn clock_lag(&self) -> f64 {
        if self.suspended { 0.0 } else { self.engine.clock() - self.engine.cached_clock() }
    }

    #[inline(always)]
    pub fn start_timer(&mut self, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        let (after, repeat) = (finite("after", after)?, duration("repeat", repeat)?);
        self.activate(
            start,
            Role::Timer,
            #[inline(always)]
            |reactor, index| {
                reactor.engine.start_timer(index, after + reactor.clock_lag(), repeat);
                reactor.pace.note_timer(after, reactor.engine.due(index));
                Ok(())
            },
        )
    }

    /// Clears an active timer and has it fire after `repeat`. Gives false, and does nothing, if it has stopped.
    #[inline]
    pub fn restart_timer(&mut self, handle: Handle, repeat: f64) -> Result<bool> {
        if duration("repeat", repeat)? == 0.0 {
            return Err(Error::out_of_range("repeat", "> 0", repeat));
        }
        let Some(index) = self.resolve_active(handle, Role::Timer)? else { return Ok(false) };
        self.engine.move_timer(index, repeat + self.clock_lag(), repeat);
        self.pace.note_timer(repeat, self.engine.due(index));
        Ok(true)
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
        self.resolve_active(handle, Role::Timer).map(|index| index.map(|index| self.time_left(index)))
    }

    /// As `stop`, and gives what `timer_remaining` would have.
    #[inline]
    pub fn stop_timer(&mut self, handle: Handle) -> Result<Option<f64>> {
        let Some(index) = self.resolve_active(handle, Role::Timer)? else {
            return self.stop(handle).map(|()| None);
        };
        let left = self.time_left(index);
        self.deactivate(index);
        self.engine.release(index);
        Ok(Some(left))
    }

    #[inline]
    fn time_left(&self, index: Index) -> f64 {
        self.engine.due(index) - self.engine.cached_clock() - self.clock_lag()
    }
}
