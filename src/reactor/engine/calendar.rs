//! Slots, roughly sorted by a time: a hierarchical timing wheel. Adding one touches only memory that is in the cache.

use super::{INDEX_BITS, Index};

const TICKS_PER_SECOND: f64 = 1024.0;
const TICK_BITS: u32 = u64::BITS - INDEX_BITS;
/// Each level sorts by one digit of the tick.
const DIGIT_BITS: u32 = 6;
const RADIX: usize = 1 << DIGIT_BITS;
const LEVELS: usize = TICK_BITS.div_ceil(DIGIT_BITS) as usize;

#[inline]
fn tick_of(time: f64) -> u64 {
    ((time * TICKS_PER_SECOND) as i64).max(0) as u64
}

/// A tick, and below it a slot's index.
#[derive(Clone, Copy)]
struct Entry(u64);

impl Entry {
    #[inline]
    fn tick(self) -> u64 {
        self.0 >> INDEX_BITS
    }

    #[inline]
    fn index(self) -> Index {
        (self.0 % (1 << INDEX_BITS)) as Index
    }
}

/// An entry lies at the level of the highest digit in which its tick differs from `current`.
#[derive(Default)]
pub struct Calendar {
    /// No entry has an earlier tick.
    current: u64,
    /// `RADIX` for each level, from the first `reset` on.
    buckets: Vec<Vec<Entry>>,
    /// A bit for each bucket that has entries.
    occupied: [u64; LEVELS],
    length: usize,
}

impl Calendar {
    #[inline]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    /// Of the tick that it has reached.
    pub fn end_of_tick(&self) -> f64 {
        (self.current + 1) as f64 / TICKS_PER_SECOND
    }

    /// The beginning of each entry's tick, and its slot.
    pub fn entries(&self) -> impl Iterator<Item = (f64, Index)> {
        self.buckets.iter().flatten().map(|entry| (entry.tick() as f64 / TICKS_PER_SECOND, entry.index()))
    }

    /// Drops every entry, and moves to `time`.
    pub fn reset(&mut self, time: f64) {
        while let Some((level, digit, _)) = self.first_bucket() {
            self.take_bucket(level, digit);
        }
        self.buckets.resize_with(LEVELS * RADIX, Vec::new);
        (self.current, self.length) = (tick_of(time), 0);
    }

    /// Refuses a time that it has reached, or that is decades away. Needs an earlier `reset`.
    #[inline]
    pub fn add(&mut self, index: Index, time: f64) -> bool {
        let tick = tick_of(time);
        let fits = tick > self.current && tick < 1 << TICK_BITS;
        if fits {
            self.file(Entry(tick << INDEX_BITS | u64::from(index)));
            self.length += 1;
        }
        fits
    }

    #[inline]
    fn file(&mut self, entry: Entry) {
        let tick = entry.tick();
        let level = ((tick ^ self.current) | 1).ilog2() / DIGIT_BITS;
        let digit = (tick >> (level * DIGIT_BITS)) as usize % RADIX;
        self.buckets[level as usize * RADIX + digit].push(entry);
        self.occupied[level as usize] |= 1 << digit;
    }

    /// The level, digit and first tick of the earliest bucket.
    fn first_bucket(&self) -> Option<(usize, usize, u64)> {
        let level = self.occupied.iter().position(|&bits| bits != 0)?;
        let (digit, shift) = (self.occupied[level].trailing_zeros(), level as u32 * DIGIT_BITS);
        let higher_digits = self.current >> shift & !(RADIX as u64 - 1);
        Some((level, digit as usize, (higher_digits | u64::from(digit)) << shift))
    }

    fn take_bucket(&mut self, level: usize, digit: usize) -> Vec<Entry> {
        self.occupied[level] &= !(1 << digit);
        std::mem::take(&mut self.buckets[level * RADIX + digit])
    }

    /// Moves to the earliest tick and takes out its slots, unless that begins after `time`.
    pub fn take_earliest(&mut self, time: f64) -> Option<impl ExactSizeIterator<Item = Index> + use<>> {
        loop {
            let (level, digit, tick) = self.first_bucket().filter(|&(.., tick)| tick <= tick_of(time))?;
            let entries = self.take_bucket(level, digit);
            self.current = tick;
            if level == 0 {
                self.length -= entries.len();
                return Some(entries.into_iter().map(Entry::index));
            }
            entries.into_iter().for_each(|entry| self.file(entry));
        }
    }
}
