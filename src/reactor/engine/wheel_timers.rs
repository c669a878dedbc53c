//! Timers beyond the first thousand wait in a timing wheel, because a large heap misses the processor's cache at every
//! level. The wheel only groups them: each keeps its exact deadline, and moves to libev's heap when that comes near.
//!
//! A timer in the wheel has an entry that is no later than its deadline, and holds a tag of that entry in libev's
//! `active` field. Stopping a timer or postponing it leaves the entry as it is, and the tag tells later that it is
//! stale. The rules that the `SAFETY` comments cite are those of the parent module.

use std::collections::BTreeSet;

use libev_sys::*;

use super::timing_wheel::{Tick, TimingWheel, start_of};
use super::{Engine, EvType, Index};

/// A heap of this many timers still fits the cache.
pub const MANY_TIMERS: usize = 1024;
/// The checked build puts nearly all into the wheel, so that every test covers that.
const FULL_HEAP: i32 = if cfg!(feature = "checked") { 1 } else { MANY_TIMERS as i32 };

/// A timer of this many seconds is a long one. The wheel refuses times that it has reached, so it keeps no further ahead.
pub const LONG_TIMER: f64 = 0.1;

/// Negative, which libev's own values never are. Two ticks that share a tag only cost a second check.
#[inline]
fn tag(tick: Tick) -> i32 {
    tick as i32 | i32::MIN
}

#[derive(Default)]
pub struct WheelTimers {
    wheel: TimingWheel,
    count: usize,
}

impl WheelTimers {
    pub fn count(&self) -> usize {
        self.count
    }
}

impl Engine {
    #[inline]
    pub(super) fn is_heap_full(&self) -> bool {
        self.heap_size() >= FULL_HEAP
    }

    /// Gives false if the wheel refuses. `after` counts from the cached clock.
    pub(super) fn add_to_wheel(&mut self, index: Index, after: f64, repeat: f64) -> bool {
        if self.wheel_timers.wheel.is_empty() {
            self.wheel_timers.wheel.reset(self.cached_clock());
        } else if self.wheel_timers.wheel.len() > 2 * self.slab.len() {
            self.drop_stale_entries();
        }
        let at = self.cached_clock() + after;
        let Some(tick) = self.wheel_timers.wheel.add(index, at) else { return false };
        let fill = |header| ev_timer { watcher: ev_watcher { active: tag(tick), ..header }, at, repeat };
        self.configure(index, EvType::InWheel, fill);
        self.wheel_timers.count += 1;
        true
    }

    /// Leaves a timer of the wheel as `ev_timer_stop` would, with the time that is left.
    #[inline]
    pub(super) fn remove_from_wheel(&mut self, index: Index) {
        let timer = self.started_timer(index);
        assert!(self.is_in_wheel(index));
        // SAFETY: the slot holds a timer, which is not in libev's heap.
        unsafe { ((*timer).watcher.active, (*timer).at) = (0, (*timer).at - self.cached_clock()) }
        self.slot(index).set_ev_type(EvType::Timer);
        self.wheel_timers.count -= 1;
    }

    /// Moves timers to the heap until its top is the earliest, or that is some way off. Gives a time before which none in the wheel is due.
    #[inline]
    pub(super) fn promote_near(&mut self) -> f64 {
        if self.wheel_timers.wheel.is_empty() {
            return f64::INFINITY;
        }
        let limit = self.clock() + LONG_TIMER;
        while self.promote_earliest(self.heap_top().min(limit)) {}
        self.wheel_timers.wheel.lower_bound()
    }

    /// Moves the timers of the wheel's earliest tick to the heap. Gives false if that begins after `time`.
    pub(super) fn promote_earliest(&mut self, time: f64) -> bool {
        let Some((tick, timers)) = self.take_tick(time) else { return false };
        for (_, index) in timers {
            if self.has_entry_at(tick, index) {
                self.reinsert(index);
            }
        }
        true
    }

    /// Expires the timers of the wheel that are due, and those in the heap that fall among them. Gives them in order.
    /// Passing a backlog through the heap would make that large after all.
    #[inline]
    pub(super) fn expire_wheel_timers(&mut self) -> Vec<Index> {
        let (now, mut expired) = (self.cached_clock(), Vec::new());
        while let Some((tick, mut timers)) = self.take_tick(now) {
            let limit = start_of(tick + 1).min(now);
            timers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            for (due, index) in timers {
                if !self.has_entry_at(tick, index) {
                    continue;
                }
                if due >= limit {
                    self.reinsert(index);
                    continue;
                }
                while self.heap_top() < due {
                    // SAFETY: rule 1, and the heap is not empty.
                    let earlier = unsafe { evx_first_timer(self.ev) };
                    self.expire(earlier);
                    expired.push(earlier);
                }
                self.expire(index);
                expired.push(index);
            }
        }
        expired
    }

    /// The earliest tick, unless it begins after `time`, with its timers' deadlines and slots. One may occur twice.
    #[inline]
    fn take_tick(&mut self, time: f64) -> Option<(Tick, Vec<(f64, Index)>)> {
        if self.wheel_timers.wheel.is_empty() {
            return None;
        }
        if self.wheel_timers.count == 0 {
            self.drop_stale_entries();
        }
        let (tick, indices) = self.wheel_timers.wheel.take_earliest(time)?;
        let mut timers = Vec::with_capacity(indices.len());
        // In a loop this short, the processor fetches many slots at a time.
        let in_wheel = indices.filter(|&index| self.has_entry_at(tick, index));
        timers.extend(in_wheel.map(|index| (self.due(index), index)));
        Some((tick, timers))
    }

    #[inline]
    fn is_in_wheel(&self, index: Index) -> bool {
        self.slot(index).ev_type() == EvType::InWheel
    }

    #[inline]
    fn has_entry_at(&self, tick: Tick, index: Index) -> bool {
        self.slot(index).header().active == tag(tick)
    }

    /// Gives a timer of the wheel a new entry, or to libev where the wheel has moved on.
    #[inline]
    fn reinsert(&mut self, index: Index) {
        assert!(self.is_in_wheel(index));
        if let Some(tick) = self.wheel_timers.wheel.add(index, self.due(index)) {
            // SAFETY: the slot holds a timer, which is not in libev's heap.
            unsafe { (*self.started_timer(index)).watcher.active = tag(tick) }
        } else {
            self.remove_from_wheel(index);
            self.start_configured(index);
        }
    }

    /// Leaves one entry for each timer in the wheel.
    #[cold]
    fn drop_stale_entries(&mut self) {
        self.wheel_timers.wheel.reset(self.cached_clock());
        let slots = if self.wheel_timers.count == 0 { 0 } else { self.slab.len() as Index };
        for index in 0..slots {
            if self.is_in_wheel(index) {
                self.reinsert(index);
            }
        }
    }

    #[cfg(test)]
    pub fn wheel_length(&self) -> usize {
        self.wheel_timers.wheel.len()
    }

    /// What is wrong with the timing wheel, if anything.
    pub(super) fn verify_wheel(&self) -> Option<String> {
        let entries = self.wheel_timers.wheel.entries();
        let timely = entries
            .filter(|&(tick, index)| self.has_entry_at(tick, index) && start_of(tick) <= self.due(index));
        let with_entry = timely.map(|(_, index)| index).collect::<BTreeSet<_>>().len();
        let in_wheel = self.slots().filter(|slot| slot.ev_type() == EvType::InWheel).count();
        let count = self.wheel_timers.count;
        (with_entry != count || in_wheel != count).then(|| {
            format!("{in_wheel} timers in the wheel count as {count}, and {with_entry} have an entry")
        })
    }
}
