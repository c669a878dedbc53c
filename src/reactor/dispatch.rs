//! Routes the owner's calls and the internal watchers' events to the kinds of watcher. Each function checks what it is
//! given, finds the watcher's slot, and hands the kind its own state and the `Base`.

use std::path::PathBuf;

use super::engine::{INTERNAL_PRIORITY, Index, Role};
use super::internal::Purpose;
use super::kinds::{
    ChildChange, Hook, IoTarget, LinkMode, PathState, PathWatch, Reaper, Schedule, time_left,
};
use super::{Handle, Reactor, SharedReactor, Start};
use crate::error::{Error, Result, duration, finite};
use crate::platform::check_signal;

impl Reactor {
    pub fn start_io(&mut self, start: Start, fd: i32, events: u32) -> Result<Handle> {
        let target = IoTarget::new(fd, events)?;
        self.activate(start, Role::Io, |it, index| it.ios.start(&mut it.base, index, target))
    }

    /// Takes libev's number for a descriptor, as `descriptors_for` gives it.
    pub fn start_polled(&mut self, start: Start, fd: i32, events: u32) -> Result<Handle> {
        self.activate(start, Role::Io, |it, index| {
            it.base.engine.start_io(index, fd, events);
            Ok(())
        })
    }

    /// For a descriptor that the owner has just opened. See `Base::record_fresh_fd`.
    pub fn record_fresh_fd(&mut self, fd: i32) {
        self.base.record_fresh_fd(fd);
    }

    pub fn start_timer(&mut self, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        let (after, repeat) = (finite("after", after)?, duration("repeat", repeat)?);
        self.start_timer_from(self.base.engine.clock(), start, after, repeat)
    }

    #[inline]
    fn start_timer_from(&mut self, moment: f64, start: Start, after: f64, repeat: f64) -> Result<Handle> {
        self.activate(start, Role::Timer, |it, index| {
            it.timers.start(&mut it.base, index, moment, after, repeat);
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
                self.timers.restart(&mut self.base, index, moment, after, repeat);
                return Ok(());
            }
            let index = self.resolve(handle)?;
            self.base.engine.clear(index);
        }
        self.start_timer_from(moment, start, after, repeat)?;
        Ok(())
    }

    pub fn set_timer_repeat(&mut self, handle: Handle, repeat: f64) -> Result<()> {
        let repeat = duration("repeat", repeat)?;
        if let Some(index) = self.resolve_active(handle, Role::Timer)? {
            self.base.engine.set_repeat(index, repeat);
        }
        Ok(())
    }

    /// `None` if the timer has stopped.
    #[inline]
    pub fn timer_remaining(&mut self, handle: Handle) -> Result<Option<f64>> {
        Ok(self.resolve_active(handle, Role::Timer)?.map(|index| time_left(&self.base, index)))
    }

    /// As `stop`, and gives what `timer_remaining` would have.
    #[inline]
    pub fn stop_timer(&mut self, handle: Handle) -> Result<Option<f64>> {
        let left = self.timer_remaining(handle)?;
        self.stop(handle)?;
        Ok(left)
    }

    /// With `has_callback`, `offset` is the first time, and each later one is asked for with `Delivery::Reschedule`.
    pub fn start_periodic(
        &mut self,
        start: Start,
        offset: f64,
        interval: f64,
        has_callback: bool,
    ) -> Result<Handle> {
        let fixed = Schedule::fixed(offset, interval)?;
        let schedule = if has_callback { Schedule::ByCallback } else { fixed };
        self.activate(start, Role::Periodic, |it, index| {
            it.periodics.start(&mut it.base, index, offset, schedule);
            Ok(())
        })
    }

    /// Takes effect when the watcher next fires.
    pub fn set_periodic_schedule(&mut self, handle: Handle, offset: f64, interval: f64) -> Result<()> {
        let fixed = Schedule::fixed(offset, interval)?;
        if let Some(index) = self.resolve_active(handle, Role::Periodic)? {
            self.periodics.change_fixed_schedule(index, fixed);
        }
        Ok(())
    }

    /// Answers `Delivery::Reschedule`. Without a time the watcher stops, but keeps its pending events. Gives whether the
    /// handle is still good.
    pub fn reschedule_periodic(&mut self, handle: Handle, at: Option<f64>) -> Result<bool> {
        let at = at.map(|at| finite("at", at)).transpose()?;
        let Some(index) = self.resolve_active(handle, Role::Periodic)? else { return Ok(true) };
        self.periodics.reschedule(&mut self.base, index, at);
        Ok(!self.base.release_if_unused(index))
    }

    /// `None` if the watcher has stopped.
    pub fn periodic_at(&mut self, handle: Handle) -> Result<Option<f64>> {
        Ok(self.resolve_active(handle, Role::Periodic)?.map(|index| self.base.engine.due(index)))
    }

    #[inline]
    pub fn next_to_reschedule(&mut self) -> Option<Index> {
        self.periodics.next_to_reschedule(&self.base)
    }

    pub fn start_hook(&mut self, start: Start, hook: Hook) -> Result<Handle> {
        self.activate(start, Role::Hook, |it, index| {
            hook.start(&mut it.base, index);
            Ok(())
        })
    }

    pub fn start_signal(&mut self, start: Start, signal: i32) -> Result<Handle> {
        check_signal(signal)?;
        self.activate(start, Role::Signal, |it, index| it.signals.start(&mut it.base, index, signal))
    }

    /// Makes this loop's watchers of the signal pending.
    pub fn feed_signal_event(&mut self, signal: i32) -> Result<()> {
        check_signal(signal)?;
        self.signals.feed(&mut self.base, signal);
        Ok(())
    }

    /// `pid` 0 means every child.
    pub fn start_child(&mut self, start: Start, pid: i32, trace: bool) -> Result<Handle> {
        self.activate(start, Role::Child, |it, index| {
            it.children.start(&mut it.base, index, pid, trace, Reaper::Other)
        })
    }

    /// For a child that the caller reaps, so that its status cannot get lost.
    pub fn start_own_child(&mut self, start: Start, pid: i32, may_use_signal: bool) -> Result<Handle> {
        self.activate(start, Role::Child, |it, index| {
            it.children.start(&mut it.base, index, pid, false, Reaper::Caller { may_use_signal })
        })
    }

    /// For a process that has been reaped already.
    pub fn start_exited_child(&mut self, start: Start, exit: ChildChange) -> Result<Handle> {
        self.activate(start, Role::Child, |it, index| it.children.start_exited(&mut it.base, index, exit))
    }

    /// The owner of a child has reaped it. Its watchers fire after the next poll.
    pub fn report_exit(&mut self, pid: i32, status: i32) {
        self.children.report_exit(&self.base, pid, status);
    }

    /// The change that the watcher's event is about. If more are waiting, it becomes pending again.
    pub fn take_child_change(&mut self, handle: Handle) -> Result<Option<ChildChange>> {
        let index = self.resolve_active(handle, Role::Child)?;
        Ok(index.and_then(|index| self.children.take_change(&mut self.base, index)))
    }

    pub fn start_stat(
        &mut self,
        start: Start,
        path: PathBuf,
        interval: f64,
        links: LinkMode,
    ) -> Result<Handle> {
        let watch = PathWatch::new(path, interval, links)?;
        self.activate(start, Role::Stat, |it, index| it.stats.start(&mut it.base, index, watch))
    }

    /// `None` if the watcher has stopped.
    pub fn stat_state(&mut self, handle: Handle) -> Result<Option<PathState>> {
        Ok(self.resolve_active(handle, Role::Stat)?.and_then(|index| self.stats.state(index)))
    }

    pub fn start_embed(&mut self, start: Start, other: &SharedReactor) -> Result<Handle> {
        self.activate(start, Role::Embed, |it, index| it.embeds.start(index, other))
    }

    pub fn start_async(&mut self, start: Start, address: u64) -> Result<Handle> {
        self.activate(start, Role::Async, |it, index| it.asyncs.start(&mut it.base, index, address))
    }

    /// Has a kind release what it holds for a watcher that has stopped.
    pub(super) fn end_kind(&mut self, index: Index, role: Role) {
        let base = &mut self.base;
        match role {
            Role::Io => self.ios.end(base, index),
            Role::Periodic => self.periodics.end(index),
            Role::Signal => self.signals.end(base, index),
            Role::Child => self.children.end(base, index),
            Role::Stat => self.stats.end(base, index),
            Role::Embed => self.embeds.end(base, index),
            Role::Async => self.asyncs.end(index),
            Role::Free | Role::Internal | Role::Reserved | Role::Inactive | Role::Timer | Role::Hook => {}
        }
    }

    pub(super) fn serve_internals(&mut self) {
        while let Some((index, revents)) = self.base.engine.pop(INTERNAL_PRIORITY) {
            self.serve(index, revents);
        }
    }

    /// Passes the event of an internal watcher to whoever started it.
    pub(super) fn serve(&mut self, index: Index, revents: u32) {
        let base = &mut self.base;
        match base.internals.purpose(index) {
            Purpose::Waker => {
                if let Some(waker) = &base.internals.waker {
                    waker.reset();
                }
                self.signals.collect(base);
                self.children.collect(base);
                self.asyncs.collect(base);
            }
            Purpose::TimerFd => self.waiting.record_timer_fd_expiry(),
            Purpose::ClockWatch => self.periodics.drain_clock_watch(),
            Purpose::SignalQueue => self.signals.drain_queue(base),
            Purpose::PathEvents => self.stats.collect(base, revents),
            Purpose::Stat(owner) => self.stats.poll(base, owner),
            Purpose::Child(owner) => self.children.check(base, owner),
            Purpose::Embed(owner) => self.embeds.serve(base, owner, revents),
        }
    }
}
