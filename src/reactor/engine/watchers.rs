//! Starts, stops and feeds libev's watchers. The rules cited are those of the parent module.

use libev_sys::*;

use super::{Engine, EvType, Handle, INTERNAL_PRIORITY, Index, Slot};
use crate::error::Result;
use crate::platform::fork_count;

impl Engine {
    #[inline]
    pub fn slot(&self, index: Index) -> &Slot {
        self.slab.slot(index)
    }

    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.slab.slots()
    }

    #[inline]
    pub fn handle(&self, index: Index) -> Handle {
        self.slab.handle(index)
    }

    #[inline]
    pub fn find(&self, handle: Handle) -> Option<Index> {
        self.slab.find(handle)
    }

    #[inline]
    pub(super) fn raw<T>(&self, index: Index) -> *mut T {
        self.slot(index).address().cast()
    }

    #[inline(always)]
    pub fn allocate(&mut self, priority: i32) -> Result<Index> {
        let index = self.slab.allocate()?;
        self.write_priority(index, priority);
        Ok(index)
    }

    #[inline(always)]
    pub fn release(&mut self, index: Index) {
        self.stop(index);
        self.slot(index).set_ev_type(EvType::Idle);
        self.slab.free(index);
    }

    #[inline]
    pub fn write_priority(&mut self, index: Index, priority: i32) {
        assert!(!self.slot(index).is_started() && !self.slot(index).is_pending());
        // SAFETY: libev indexes its queues by priority: the value is in range, and no queue has the watcher.
        unsafe { (*self.raw::<ev_watcher>(index)).priority = priority.clamp(EV_MINPRI, EV_MAXPRI) }
    }

    /// Restarts a started watcher with the settings it has. Pending events are kept.
    pub fn set_priority(&mut self, index: Index, priority: i32) {
        let was_started = self.slot(index).is_started();
        self.keeping_pending(index, |engine| {
            engine.write_priority(index, priority);
            if was_started {
                engine.start_configured(index);
            }
        });
    }

    /// Stops the watcher, calls `restart`, and gives the watcher its pending events back.
    pub fn keeping_pending(&mut self, index: Index, restart: impl FnOnce(&mut Self)) {
        let pending = self.slot(index).is_pending().then(|| self.clear(index));
        self.stop(index);
        restart(self);
        if let Some(revents) = pending {
            self.feed(index, revents);
        }
    }

    #[inline]
    pub fn feed(&mut self, index: Index, revents: u32) {
        // SAFETY: rules 1 and 3.
        unsafe { ev_feed_event(self.ev, self.raw(index), revents as i32) }
    }

    /// Takes the watcher off the pending queue, and gives its events.
    #[inline(always)]
    pub fn clear(&mut self, index: Index) -> u32 {
        if !self.slot(index).is_pending() {
            return 0;
        }
        // SAFETY: rules 1 and 3.
        let revents = unsafe { ev_clear_pending(self.ev, self.raw(index)) };
        // libev leaves an entry behind, so a loop that is fed and never run would grow without end.
        self.cancelled += 1;
        if self.cancelled > 1024 + self.queue_length() / 2 {
            self.drop_cancelled();
        }
        revents as u32
    }

    /// Also clears pending events.
    #[inline(always)]
    pub fn stop(&mut self, index: Index) {
        self.clear(index);
        if !self.slot(index).is_started() {
            return;
        }
        // SAFETY: rules 1 and 3: the watcher was started as this kind.
        unsafe {
            match self.slot(index).ev_type() {
                EvType::Io => self.stop_io(index),
                EvType::Timer => ev_timer_stop(self.ev, self.raw(index)),
                EvType::InWheel => self.remove_from_wheel(index),
                EvType::Periodic => ev_periodic_stop(self.ev, self.raw(index)),
                EvType::Idle => ev_idle_stop(self.ev, self.raw(index)),
                EvType::Prepare => ev_prepare_stop(self.ev, self.raw(index)),
                EvType::Check => ev_check_stop(self.ev, self.raw(index)),
                EvType::Fork => ev_fork_stop(self.ev, self.raw(index)),
            }
        }
    }

    /// The slot must hold a started I/O watcher. libev-sys/c/epoll_entries.h says why its descriptor must be seen to at once.
    unsafe fn stop_io(&mut self, index: Index) {
        let watcher = self.raw::<ev_io>(index);
        // Ours may be another epoll set, which the kernel would go on counting as nested.
        let may_stay = self.slot(index).header().priority != INTERNAL_PRIORITY;
        // SAFETY: rules 1 and 3; the shim checks the range.
        unsafe {
            ev_io_stop(self.ev, watcher);
            if self.forks == fork_count() {
                evx_unregister_fd(self.ev, (*watcher).fd, may_stay.into());
            }
        }
    }

    #[inline(always)]
    pub(super) fn start_configured(&mut self, index: Index) {
        // SAFETY: rules 1 and 3: `configure` has filled the slot in as this kind.
        unsafe {
            match self.slot(index).ev_type() {
                EvType::Io => ev_io_start(self.ev, self.raw(index)),
                EvType::Timer => ev_timer_start(self.ev, self.raw(index)),
                EvType::InWheel => unreachable!("a timer in the wheel is started"),
                EvType::Periodic => ev_periodic_start(self.ev, self.raw(index)),
                EvType::Idle => ev_idle_start(self.ev, self.raw(index)),
                EvType::Prepare => ev_prepare_start(self.ev, self.raw(index)),
                EvType::Check => ev_check_start(self.ev, self.raw(index)),
                EvType::Fork => ev_fork_start(self.ev, self.raw(index)),
            }
        }
    }

    /// Fills in a stopped slot as a `T`, which is the struct of `kind`.
    #[inline(always)]
    pub(super) fn configure<T>(&mut self, index: Index, kind: EvType, fill: impl FnOnce(ev_watcher) -> T) {
        if self.slot(index).would_move(kind) {
            self.keeping_pending(index, |engine| engine.slot(index).set_ev_type(kind));
        }
        let slot = self.slot(index);
        slot.set_ev_type(kind);
        // SAFETY: the slot has room for the struct of its kind, and the header stays as it is.
        unsafe { self.raw::<T>(index).write(fill(slot.header())) };
    }

    /// `fd` must have been open a moment ago: libev allocates in proportion to it.
    pub fn start_io(&mut self, index: Index, fd: i32, events: u32) {
        assert!(fd >= 0);
        // The number may name another file than when libev last saw it.
        let events = (events & (EV_READ | EV_WRITE) | EV__IOFDSET) as i32;
        self.configure(index, EvType::Io, |watcher| ev_io {
            watcher,
            next: std::ptr::null_mut(),
            fd,
            events,
        });
        self.start_configured(index);
    }

    /// Starts a periodic for its next time only: when the clock jumps, libev moves
    /// a repeating one past the time that it missed, without an event.
    pub fn start_periodic(&mut self, index: Index, offset: f64, interval: f64) {
        let exact = self.next_mocked_period(offset, interval);
        let (offset, interval) = exact.map_or((offset, interval), |time| (time.seconds(), 0.0));
        // libev steps by `interval` from its estimate, which a far offset makes useless.
        let offset = if interval > 0.0 { offset % interval } else { offset };
        let fill = |watcher| ev_periodic { watcher, at: 0.0, offset, interval, reschedule_cb: None };
        self.configure(index, EvType::Periodic, fill);
        self.start_configured(index);
        let periodic = self.raw::<ev_periodic>(index);
        // SAFETY: the slot holds a periodic, and libev lets both fields be written at any time.
        unsafe { ((*periodic).offset, (*periodic).interval) = ((*periodic).at, 0.0) }
        self.record_mocked_periodic(index, exact);
    }

    /// Starts an idle, prepare, check or fork watcher.
    pub fn start_hook(&mut self, index: Index, kind: EvType) {
        assert!(matches!(kind, EvType::Idle | EvType::Prepare | EvType::Check | EvType::Fork));
        self.configure(index, kind, |watcher| watcher);
        self.start_configured(index);
    }
}
