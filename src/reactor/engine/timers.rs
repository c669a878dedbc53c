//! Relative timers, in libev's heap or in the timing wheel. The rules cited are those of the parent module.

use libev_sys::*;

use super::{Engine, EvType, Index};

impl Engine {
    pub fn timer_count(&self) -> usize {
        self.heap_size() as usize + self.wheel_timers.count()
    }

    /// When the first timer is due by the monotonic clock, or infinity. A distant time may be too early.
    /// Under a mock, periodics count too.
    pub fn next_timer(&mut self) -> f64 {
        if self.is_mocked() {
            return self.next_mocked_deadline();
        }
        self.promote_near().min(self.heap_top())
    }

    /// `after` counts from the cached clock.
    #[inline(always)]
    pub fn start_timer(&mut self, index: Index, after: f64, repeat: f64) {
        if !(self.is_heap_full() && self.add_to_wheel(index, after, repeat)) {
            self.configure(index, EvType::Timer, |watcher| ev_timer { watcher, at: after, repeat });
            self.start_configured(index);
        }
    }

    /// Gives a started timer another deadline, and clears it. `after` is positive, and counts from the cached clock.
    #[inline]
    pub fn move_timer(&mut self, index: Index, after: f64, repeat: f64) {
        self.clear(index);
        let timer = self.started_timer(index);
        let (is_in_wheel, due) = (self.slot(index).ev_type() == EvType::InWheel, self.cached_clock() + after);
        if is_in_wheel && due >= self.due(index) {
            // SAFETY: the slot holds a timer, which is not in libev's heap.
            unsafe { ((*timer).at, (*timer).repeat) = (due, repeat) }
        } else if is_in_wheel || self.is_heap_full() {
            self.stop(index);
            self.start_timer(index, after, repeat);
        } else {
            // SAFETY: rules 1 and 3; libev lets `repeat` be written at any time.
            unsafe {
                (*timer).repeat = after;
                ev_timer_again(self.ev, timer);
                (*timer).repeat = repeat;
            }
        }
    }

    pub(super) fn repeat(&self, index: Index) -> f64 {
        // SAFETY: the slot holds a timer.
        unsafe { (*self.started_timer(index)).repeat }
    }

    pub fn set_repeat(&mut self, index: Index, repeat: f64) {
        // SAFETY: the slot holds a timer, and libev lets `repeat` be written at any time.
        unsafe { (*self.started_timer(index)).repeat = repeat }
    }

    /// When a timer is due by the monotonic clock, or a periodic by the wall clock.
    #[inline]
    pub fn due(&self, index: Index) -> f64 {
        assert!(matches!(self.slot(index).ev_type(), EvType::Timer | EvType::InWheel | EvType::Periodic));
        // SAFETY: these kinds have `at` right after the header.
        unsafe { (*self.raw::<ev_timer>(index)).at }
    }

    /// Queues the timers that are due by the cached clock, so that the earliest is invoked first.
    pub(super) fn queue_timers(&mut self) {
        let earliest = self.expire_wheel_timers();
        // SAFETY: rule 1.
        unsafe { evx_queue_timers(self.ev) };
        for index in earliest.into_iter().rev() {
            self.feed(index, EV_TIMER);
        }
    }

    /// Stops a timer that is due, or moves it on by its `repeat`: without drift, but not into the past.
    #[inline]
    pub(super) fn expire(&mut self, index: Index) {
        // SAFETY: the slot holds a timer.
        let ev_timer { at, repeat, .. } = unsafe { *self.started_timer(index) };
        if repeat == 0.0 {
            return self.stop(index);
        }
        let after = (at + repeat - self.cached_clock()).max(0.0);
        self.keeping_pending(index, |engine| engine.start_timer(index, after, repeat));
    }

    #[inline]
    pub(super) fn started_timer(&self, index: Index) -> *mut ev_timer {
        assert!(
            self.slot(index).is_started()
                && matches!(self.slot(index).ev_type(), EvType::Timer | EvType::InWheel)
        );
        self.raw(index)
    }
}
