//! Timers beyond the first thousand wait in a calendar, because a large heap misses the cache at every level.
//! The rules cited are those of the parent module.
//!
//! Each parked timer has an entry in the calendar that is no later than its deadline, and holds a stamp of that
//! entry in libev's `active` field. Stopping a timer or putting it off leaves the entry as it is.

use std::collections::BTreeSet;

use libev_sys::*;

use super::calendar::{Calendar, Tick, start_of};
use super::{Engine, Index, Kind};

/// A heap of this many timers still fits the cache.
pub const CROWD: usize = 1024;
/// The checked build parks nearly all, so that every test covers that.
const FULL_HEAP: i32 = if cfg!(feature = "checked") { 1 } else { CROWD as i32 };

/// A timer of this many seconds is a long one. The calendar refuses times that it has reached, so it keeps no further ahead.
pub const LONG: f64 = 0.1;

/// Negative, which libev's own values never are. Two ticks that share a stamp only cost a second look.
#[inline]
fn stamp(tick: Tick) -> i32 {
    tick as i32 | i32::MIN
}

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
        let Some(tick) = self.parking.calendar.add(index, at) else { return false };
        let fill = |header| ev_timer { watcher: ev_watcher { active: stamp(tick), ..header }, at, repeat };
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

    /// Moves timers to the heap until its top is the earliest, or that is some way off. Gives a time before which no parked one is due.
    #[inline]
    pub(super) fn admit_near(&mut self) -> f64 {
        if self.parking.calendar.is_empty() {
            return f64::INFINITY;
        }
        let horizon = self.clock() + LONG;
        while self.admit_earliest(self.heap_top().min(horizon)) {}
        self.parking.calendar.lower_bound()
    }

    /// Moves the timers of the calendar's earliest tick to the heap. Gives false if that begins after `time`.
    pub(super) fn admit_earliest(&mut self, time: f64) -> bool {
        let Some((tick, timers)) = self.take_tick(time) else { return false };
        for (_, index) in timers {
            if self.is_filed_under(tick, index) {
                self.refile(index);
            }
        }
        true
    }

    /// Expires the parked timers that are due, and those in the heap that fall among them. Gives them in order.
    /// Passing a backlog through the heap would make that large after all.
    #[inline]
    pub(super) fn expire_parked(&mut self) -> Vec<Index> {
        let (now, mut expired) = (self.cached_clock(), Vec::new());
        while let Some((tick, mut timers)) = self.take_tick(now) {
            let limit = start_of(tick + 1).min(now);
            timers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            for (due, index) in timers {
                if !self.is_filed_under(tick, index) {
                    continue;
                }
                if due >= limit {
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

    /// The earliest tick, unless it begins after `time`, with its timers' deadlines and slots. One may be listed twice.
    #[inline]
    fn take_tick(&mut self, time: f64) -> Option<(Tick, Vec<(f64, Index)>)> {
        if self.parking.calendar.is_empty() {
            return None;
        }
        if self.parking.count == 0 {
            self.drop_stale_entries();
        }
        let (tick, indices) = self.parking.calendar.take_earliest(time)?;
        let mut timers = Vec::with_capacity(indices.len());
        // In a loop this short, the processor fetches many slots at a time.
        let parked = indices.filter(|&index| self.is_filed_under(tick, index));
        timers.extend(parked.map(|index| (self.due(index), index)));
        Some((tick, timers))
    }

    #[inline]
    fn is_parked(&self, index: Index) -> bool {
        self.slot(index).kind() == Kind::Parked
    }

    #[inline]
    fn is_filed_under(&self, tick: Tick, index: Index) -> bool {
        self.slot(index).header().active == stamp(tick)
    }

    /// Gives a parked timer a new entry, or to libev where the calendar has moved on.
    #[inline]
    fn refile(&mut self, index: Index) {
        assert!(self.is_parked(index));
        if let Some(tick) = self.parking.calendar.add(index, self.due(index)) {
            // SAFETY: the slot holds a timer, which libev does not list.
            unsafe { (*self.listed_timer(index)).watcher.active = stamp(tick) }
        } else {
            self.unpark(index);
            self.list(index);
        }
    }

    /// Leaves one entry for each parked timer.
    #[cold]
    fn drop_stale_entries(&mut self) {
        self.parking.calendar.reset(self.cached_clock());
        let slots = if self.parking.count == 0 { 0 } else { self.slab.len() as Index };
        for index in 0..slots {
            if self.is_parked(index) {
                self.refile(index);
            }
        }
    }

    #[cfg(test)]
    pub fn calendar_length(&self) -> usize {
        self.parking.calendar.len()
    }

    /// What is wrong with the parked timers, if anything.
    pub(super) fn verify_parking(&self) -> Option<String> {
        let entries = self.parking.calendar.entries();
        let timely = entries
            .filter(|&(tick, index)| self.is_filed_under(tick, index) && start_of(tick) <= self.due(index));
        let filed = timely.map(|(_, index)| index).collect::<BTreeSet<_>>().len();
        let parked = self.slots().filter(|slot| slot.kind() == Kind::Parked).count();
        let count = self.parking.count;
        (filed != count || parked != count)
            .then(|| format!("{parked} parked timers count as {count}, and {filed} have an entry"))
    }
}
