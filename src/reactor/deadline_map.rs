//! A time for each of some slots, with the earliest at hand. For the deadlines that are not in libev's heaps.

use std::collections::{BTreeMap, BTreeSet};

use super::engine::Index;

/// The times are not negative, so their bits are in their order.
#[derive(Default)]
pub struct DeadlineMap {
    times: BTreeMap<Index, u64>,
    order: BTreeSet<(u64, Index)>,
}

impl DeadlineMap {
    /// Infinity removes the slot.
    pub fn set(&mut self, index: Index, time: f64) {
        if let Some(earlier) = self.times.remove(&index) {
            self.order.remove(&(earlier, index));
        }
        if time < f64::INFINITY {
            let bits = time.max(0.0).abs().to_bits();
            self.times.insert(index, bits);
            self.order.insert((bits, index));
        }
    }

    #[inline]
    pub fn earliest(&self) -> f64 {
        self.order.first().map_or(f64::INFINITY, |&(bits, _)| f64::from_bits(bits))
    }

    /// The slots whose time is before `now`, each with that time.
    pub fn due(&self, now: f64) -> Vec<(Index, f64)> {
        let entries = self.order.iter().map(|&(bits, index)| (index, f64::from_bits(bits)));
        entries.take_while(|&(_, time)| time < now).collect()
    }
}
