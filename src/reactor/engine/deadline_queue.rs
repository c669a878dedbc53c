//! Slots in the order of their exact deadlines. Within one microsecond, the order is that of their starts.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};

use super::{ExactTime, Index};

#[derive(Clone, Copy)]
struct QueuedDeadline {
    deadline: ExactTime,
    serial: u64,
}

impl QueuedDeadline {
    fn key(self) -> (ExactTime, u64) {
        (self.deadline.rounded(), self.serial)
    }
}

/// Stopping a watcher leaves its entry here, so the lookups ask whether a slot `is_active`, and drop those that are not.
#[derive(Default)]
pub struct DeadlineQueue {
    entries: BTreeMap<Index, QueuedDeadline>,
    order: BTreeMap<(ExactTime, u64), Index>,
    starts: u64,
}

impl DeadlineQueue {
    pub fn deadline(&self, index: Index) -> Option<ExactTime> {
        self.entries.get(&index).map(|entry| entry.deadline)
    }

    pub fn start(&mut self, index: Index, deadline: ExactTime) {
        self.starts += 1;
        self.insert(index, QueuedDeadline { deadline, serial: self.starts });
    }

    /// Moves a deadline, which does not count as a start.
    pub fn postpone(&mut self, index: Index, deadline: ExactTime) {
        if let Some(&entry) = self.entries.get(&index) {
            self.insert(index, QueuedDeadline { deadline, ..entry });
        }
    }

    fn insert(&mut self, index: Index, entry: QueuedDeadline) {
        self.remove(index);
        self.entries.insert(index, entry);
        self.order.insert(entry.key(), index);
    }

    pub fn remove(&mut self, index: Index) {
        if let Some(entry) = self.entries.remove(&index) {
            self.order.remove(&entry.key());
        }
    }

    /// The first deadline. With `time`, the first in a later microsecond than that.
    pub fn first_after(
        &mut self,
        time: Option<ExactTime>,
        is_active: impl Fn(Index) -> bool,
    ) -> Option<ExactTime> {
        let from = time.map_or(Unbounded, |time| Excluded((time.rounded(), u64::MAX)));
        loop {
            let (_, &index) = self.order.range((from, Unbounded)).next()?;
            if is_active(index) {
                return self.deadline(index);
            }
            self.remove(index);
        }
    }

    /// The slots in order, with their deadlines. With `time`, only those that are due by then.
    pub fn list(
        &mut self,
        time: Option<ExactTime>,
        is_active: impl Fn(Index) -> bool,
    ) -> Vec<(Index, ExactTime)> {
        let is_due = |deadline| time.is_none_or(|time| deadline <= time.rounded());
        let due = self.order.iter().take_while(|&(&(deadline, _), _)| is_due(deadline));
        let (active, stopped): (Vec<Index>, _) = due.map(|(_, &index)| index).partition(|&it| is_active(it));
        for index in stopped {
            self.remove(index);
        }
        active.into_iter().map(|index| (index, self.entries[&index].deadline)).collect()
    }
}
