//! Timers beyond the first thousand wait in a calendar, because a large heap misses the cache at every level.
//! The rules cited are those of the parent module.
//!
//! Each parked timer has an entry in the calendar that is no later than its deadline. Stopping
//! a timer or putting it off leaves the entry as it is, so an entry is only a reason to look at a slot.

use libev_sys::*;

use super::calendar::Calendar;
use super::{Engine, Index, Kind};

/// A heap of this many timers fits the cache. The checked build parks nearly all, so that every test covers that.
const FULL_HEAP: i32 = if cfg!(feature = "checked") { 1 } else { 1024 };

#[derive(Default)]
pub struct Parking {
    calendar: Calendar,
    count: usize,
}

impl Parking {
    pub fn count(&self) -> usize {
        self.count
    }
}

impl Engine {
    #[inline]
    pub(super) fn is_heap_full(&self) -> bool {
        self.heap_size() >= FULL_HEAP
    }

    /// Gives false if the calendar refuses. `after` counts from the cached clock.
    pub(super) fn park(&mut self, index: Index, after: f64, repeat: f64) -> bool {
        if self.parking.calendar.is_empty() {
            self.parking.calendar.reset(self.cached_clock());
        } else if self.parking.calendar.len() > 2 * self.slab.len() {
            self.drop_stale_entries();
        }
        let at = self.cached_clock() + after;
        if !self.parking.calendar.add(index, at) {
            return false;
        }
        let fill = |header| ev_timer { watcher: ev_watcher { active: 1, ..header }, at, repeat };
        self.configure(index, Kind::Parked, fill);
        self.parking.count += 1;
        true
    }

    /// Leaves a parked timer as `ev_timer_stop` would, with the time that is left.
    #[inline]
    pub(super) fn unpark(&mut self, index: Index) {
        let timer = self.listed_timer(index);
        assert!(self.is_parked(index));
        // SAFETY: the slot holds a timer, which libev does not list.
        unsafe { ((*timer).watcher.active, (*timer).at) = (0, (*timer).at - self.cached_clock()) }
        self.slot(index).set_kind(Kind::Timer);
        self.parking.count -= 1;
    }

    /// Moves the timers of the calendar's earliest tick to the heap. Gives false if that begins after `time`.
    #[inline]
    pub(super) fn admit_earliest(&mut self, time: f64) -> bool {
        let Some(timers) = self.take_tick(time) else { return false };
        timers.into_iter().for_each(|(_, index)| self.refile(index));
        true
    }

    /// Expires the parked timers that are due, and those in the heap that fall among them. Gives them in order.
    /// Passing a backlog through the heap would make that large after all.
    #[inline]
    pub(super) fn expire_parked(&mut self) -> Vec<Index> {
        let (now, mut expired) = (self.cached_clock(), Vec::new());
        while let Some(mut timers) = self.take_tick(now) {
            let limit = self.parking.calendar.end_of_tick().min(now);
            timers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            for (due, index) in timers {
                // A second entry of a timer that has just expired finds it changed.
                if due >= limit || !self.is_parked(index) || self.due(index) != due {
                    self.refile(index);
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

    /// The deadline and slot of each parked timer with an entry in the earliest tick, unless that begins after `time`.
    #[inline]
    fn take_tick(&mut self, time: f64) -> Option<Vec<(f64, Index)>> {
        if self.parking.calendar.is_empty() {
            return None;
        }
        if self.parking.count == 0 {
            self.drop_stale_entries();
        }
        let indices = self.parking.calendar.take_earliest(time)?;
        let mut timers = Vec::with_capacity(indices.len());
        // In a loop this short, the processor fetches many slots at a time. The two tests read both ends of one.
        let parked = indices.filter(|&index| self.is_parked(index) && self.slot(index).is_listed());
        timers.extend(parked.map(|index| (self.due(index), index)));
        Some(timers)
    }

    #[inline]
    fn is_parked(&self, index: Index) -> bool {
        self.slot(index).kind() == Kind::Parked
    }

    /// Gives a parked timer a new entry, or to libev where the calendar has moved on.
    #[inline]
    fn refile(&mut self, index: Index) {
        if self.is_parked(index) && !self.parking.calendar.add(index, self.due(index)) {
            self.unpark(index);
            self.list(index);
        }
    }

    /// Leaves one entry for each parked timer.
    #[cold]
    fn drop_stale_entries(&mut self) {
        self.parking.calendar.reset(self.cached_clock());
        if self.parking.count > 0 {
            (0..self.slab.len() as Index).for_each(|index| self.refile(index));
        }
    }

    /// What is wrong with the parked timers, if anything.
    pub(super) fn verify_parking(&self) -> Option<String> {
        let calendar = &self.parking.calendar;
        let on_time =
            calendar.entries().filter(|&(time, index)| self.is_parked(index) && time <= self.due(index));
        let listed = on_time.map(|(_, index)| index).collect::<std::collections::BTreeSet<_>>().len();
        let parked = self.slots().filter(|slot| slot.kind() == Kind::Parked).count();
        let count = self.parking.count;
        (listed != count || parked != count)
            .then(|| format!("{parked} parked timers count as {count}, and {listed} have an entry"))
    }
}
